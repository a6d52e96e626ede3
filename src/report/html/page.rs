//! The report as one page: findings, then the machine, then each result with its charts.

use askama::Template;

use super::{heat_svg, plots};
use crate::Result;
use crate::report::page::{Block, Table};
use crate::report::text::printable;
use crate::report::views::topology::facts;
use crate::report::{Part, Report};

/// A table with more rows than this is folded away.
const LONGEST_TABLE: usize = 14;

/// One chart as an SVG document.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Figure {
    /// A name for its file, of letters, digits and hyphens, that no other chart of the report has.
    pub name: String,
    /// The document.
    pub svg: String,
}

enum Item {
    Heading(String),
    Text(String),
    Command(String),
    /// With a title, it is folded away.
    Table(Option<String>, Table),
    /// Charts that sit side by side where there is room.
    Charts(Vec<String>),
    HeatMap(String),
}

struct Section {
    title: String,
    items: Vec<Item>,
}

/// What is known of one machine.
struct Facts {
    /// The files that come from it, if the page has several machines.
    sources: String,
    rows: Vec<(&'static str, String)>,
}

#[derive(Template)]
#[template(path = "report.html")]
struct Page {
    title: String,
    version: &'static str,
    /// Each section's findings, under its place and title.
    findings: Vec<(usize, String, Vec<String>)>,
    machines: Vec<Facts>,
    warnings: Vec<String>,
    sections: Vec<Section>,
}

fn text(text: &str) -> String {
    printable(text).into_owned()
}

fn printable_table(mut table: Table) -> Table {
    for cell in table.columns.iter_mut().map(|column| &mut column.name).chain(table.rows.iter_mut().flatten())
    {
        *cell = text(cell);
    }
    table
}

fn section(part: &Part) -> Result<Section> {
    let mut items = Vec::new();
    for block in part.report.blocks() {
        let item = match block {
            Block::Heading(heading) => Item::Heading(text(&heading)),
            Block::Text(words) => Item::Text(text(&words)),
            Block::Command(command) => Item::Command(text(&command)),
            Block::Table(table) => {
                let title =
                    (table.rows.len() > LONGEST_TABLE).then(|| format!("All {} rows", table.rows.len()));
                Item::Table(title, printable_table(table))
            }
            Block::Details(title, table) => Item::Table(Some(text(&title)), printable_table(table)),
            Block::Sketch(_) => continue,
            Block::HeatMap(map) => Item::HeatMap(heat_svg::draw(&map)?),
            Block::Chart(chart) => Item::Charts(plots::draw(&chart)?.into_iter().collect()),
        };
        match (items.last_mut(), item) {
            (Some(Item::Charts(row)), Item::Charts(more)) => row.extend(more),
            (_, item) => items.push(item),
        }
    }
    Ok(Section { title: text(&part.title()), items })
}

fn findings((part, place): (&Part, usize)) -> Option<(usize, String, Vec<String>)> {
    let findings: Vec<String> = part.report.findings().iter().map(|finding| text(finding)).collect();
    (!findings.is_empty()).then(|| (place, text(&part.title()), findings))
}

fn machines(parts: &[Part]) -> Vec<Facts> {
    let mut sources = indexmap::IndexMap::<_, indexmap::IndexSet<&str>>::new();
    // A curve comes from no known machine.
    for part in parts.iter().filter(|part| !part.report.machine.cpus.is_empty()) {
        let known =
            facts(&part.report.machine).into_iter().filter_map(|(what, value)| Some((what, text(&value?))));
        sources.entry(known.collect::<Vec<_>>()).or_default().extend(part.source.as_deref());
    }
    let has_several = sources.len() > 1;
    let named = |files: indexmap::IndexSet<&str>| {
        text(&files.into_iter().filter(|_| has_several).collect::<Vec<_>>().join(", "))
    };
    sources.into_iter().map(|(rows, files)| Facts { sources: named(files), rows }).collect()
}

impl Report {
    /// The report as one HTML page that needs no network and runs no script.
    pub fn html(&self) -> Result<String> {
        let parts = self.parts();
        let models: indexmap::IndexSet<_> =
            parts.iter().map(|part| part.report.machine.model.as_deref()).collect();
        let subject = models.first().copied().flatten().filter(|_| models.len() == 1);
        super::render(&Page {
            title: subject
                .map_or("zipstep report".to_owned(), |model| format!("zipstep report: {}", text(model))),
            version: env!("CARGO_PKG_VERSION"),
            findings: parts.iter().zip(1..).filter_map(findings).collect(),
            machines: machines(&parts),
            warnings: self.warnings.iter().map(|warning| text(warning)).collect(),
            sections: parts.iter().map(section).collect::<Result<_>>()?,
        })
    }

    /// The page's charts, one by one.
    pub fn figures(&self) -> Result<Vec<Figure>> {
        let mut figures: Vec<Figure> = Vec::new();
        for block in self.blocks() {
            let (stem, svg) = match block {
                Block::HeatMap(map) => ("matrix".to_owned(), Some(heat_svg::draw(&map)?)),
                Block::Chart(chart) => (chart.name.chars().take(80).collect(), plots::draw(&chart)?),
                _ => continue,
            };
            // A name can come from a file, and must not become a path.
            let stem = stem.to_lowercase().replace(|c: char| !c.is_ascii_alphanumeric(), "-");
            let mut names = std::iter::once(stem.clone()).chain((2..).map(|copy| format!("{stem}-{copy}")));
            let name =
                names.find(|name| figures.iter().all(|figure| figure.name != *name)).unwrap_or(stem.clone());
            figures.extend(svg.map(|svg| Figure { name, svg }));
        }
        Ok(figures)
    }
}
