//! What fits of the Universal Scalability Law say, and the view of a user's own curve.

use indexmap::IndexMap;

use super::{Records, View};
use crate::machine::Machine;
use crate::measure::{Curve, Fit};
use crate::report::chart::{Line, Plot, Unit};
use crate::report::page::{Block, Table, record};
use crate::report::text::{listing, shortened};
use crate::report::units::{MISSING, count, figure, or_missing, percent};

/// The colours and names that one chart can tell apart.
pub(super) const MOST_LINES: usize = 7;

/// What a good fit says of more threads, to follow the series' name.
fn outlook(fit: &Fit) -> Option<String> {
    let contention = fit.contention?;
    let most = fit.most_threads;
    Some(match fit.peak_threads {
        Some(peak) if peak <= most && peak >= 1.5 => format!("a peak near {} threads", threads(peak)),
        _ if fit.predict(most)? <= 1.1 * fit.predict(1.0)? => "no gain from more threads than one".to_owned(),
        Some(peak) if peak <= 2.0 * most => {
            format!("a peak near {} threads, beyond the {} measured", threads(peak), threads(most))
        }
        _ if contention * most > 2.0 => format!("a ceiling of {} × one thread", figure(1.0 / contention)),
        _ => format!("no end within the {} threads measured", threads(most)),
    })
}

fn threads(count: f64) -> String {
    if count < 10.0 && count.fract() != 0.0 { format!("{count:.1}") } else { format!("{count:.0}") }
}

/// Where scaling ends, with the series that agree named together.
pub(super) fn findings(fits: &[Fit]) -> Vec<String> {
    let mut outlooks = IndexMap::<_, Vec<_>>::new();
    let mut reasons = IndexMap::<_, Vec<_>>::new();
    for fit in fits {
        match outlook(fit) {
            Some(outlook) => outlooks.entry(outlook).or_default().push(shortened(&fit.series)),
            None if fit.relative_error.is_some() => {
                reasons.entry("the law fits poorly").or_default().push(fit)
            }
            None => reasons
                .entry("a fit needs five thread counts, each on CPUs of its own")
                .or_default()
                .push(fit),
        }
    }
    let mut findings = Vec::new();
    let named = |(outlook, names): (String, Vec<String>)| match fits.len() {
        1 => outlook,
        _ => format!("{}, {outlook}", listing(names)),
    };
    if !outlooks.is_empty() {
        let outlooks: Vec<String> = outlooks.into_iter().map(named).collect();
        findings.push(format!("Where scaling ends, by the fitted law: {}.", outlooks.join("; ")));
    }
    for (reason, unfit) in reasons {
        findings.push(match &unfit[..] {
            [Fit { reason: Some(own), .. }] if fits.len() == 1 => format!("Nothing is predicted: {own}."),
            _ if unfit.len() == fits.len() => {
                format!("Nothing is predicted of where scaling ends: {reason}.")
            }
            _ => {
                let names = listing(unfit.iter().map(|fit| shortened(&fit.series)));
                format!("Nothing is predicted for {names}: {reason}.")
            }
        });
    }
    findings
}

/// A table of the fits that were tried, with its key.
pub(super) fn blocks(fits: &[Fit]) -> Vec<Block> {
    let small = |value: f64| {
        if value > 0.0 && value < 0.1 {
            format!("{value:.*}", (2.0 - value.log10().floor()).min(12.0) as usize)
        } else {
            figure(value)
        }
    };
    let cells = |fit: &Fit| {
        [
            shortened(&fit.series),
            or_missing(fit.contention, small),
            or_missing(fit.coherency, small),
            fit.peak_threads.map_or(MISSING.to_owned(), figure),
            or_missing(fit.peak_throughput, count),
            or_missing(fit.relative_error, percent),
            if fit.reason.is_some() { "poor" } else { "good" }.to_owned(),
        ]
    };
    let tried = fits.iter().filter(|fit| fit.relative_error.is_some());
    let table = Table::new(["<series", "contention", "coherency", "peak at", "peak", "error", "<fit"])
        .with_rows(tried.map(cells));
    let key = "contention: the share of the work that threads queue for. coherency: what each pair of threads costs \
        the others. error: how far the law is from the points.";
    match table.rows.is_empty() {
        true => Vec::new(),
        false => vec![
            Block::Heading("The Universal Scalability Law".into()),
            Block::Table(table),
            Block::Text(key.into()),
        ],
    }
}

/// Points of threads and throughput, with the law's curve across those that it was fitted to.
pub(super) fn line(name: &str, points: Vec<[f64; 2]>, fit: Option<&Fit>) -> Line {
    const STEPS: i32 = 48;
    let least = points.iter().map(|[threads, _]| *threads).fold(f64::INFINITY, f64::min);
    let at = |step: i32| {
        let threads = least * (fit?.most_threads / least).powf(f64::from(step) / f64::from(STEPS));
        Some([threads, fit?.predict(threads)?])
    };
    Line { name: name.to_owned(), points, fit: (0..=STEPS).filter_map(at).collect(), is_faint: false }
}

pub(super) fn plot(rate: &'static str, lines: Vec<Line>) -> Plot {
    Plot::Lines { x: ("threads", Unit::Threads), y: (rate, Unit::Count), lines }
}

impl Curve {
    fn fit_of(&self, series: &str) -> Option<&Fit> {
        self.fits.iter().find(|fit| fit.series == series)
    }
}

impl View for Curve {
    fn title(&self) -> &'static str {
        "Scaling"
    }

    fn findings(&self) -> Vec<String> {
        findings(&self.fits)
    }

    fn blocks(&self, _: &Machine) -> Vec<Block> {
        /// More points than this are thinned out in a chart, and not listed.
        const MOST_POINTS: usize = 400;
        let series: Vec<_> = self.series().into_iter().collect();
        let mut page = Vec::new();
        page.extend(self.read_as.iter().map(|words| Block::Text(format!("Read as {words}."))));
        for group in series.chunks(MOST_LINES) {
            let of_series = |(name, points): &(&str, Vec<[f64; 2]>)| {
                let thinned = points.iter().copied().step_by(points.len().div_ceil(MOST_POINTS));
                let mut points: Vec<[f64; 2]> = thinned.filter(|[_, rate]| *rate > 0.0).collect();
                points.sort_by(|a, b| a[0].total_cmp(&b[0]));
                line(name, points, self.fit_of(name))
            };
            page.push(
                plot("throughput", group.iter().map(of_series).collect())
                    .titled("curve", "Throughput, and the fitted law"),
            );
        }
        let cells = |point: &crate::measure::CurvePoint| {
            let fitted = self.fit_of(&point.series).and_then(|fit| fit.predict(point.threads));
            [
                shortened(&point.series),
                point.threads.to_string(),
                count(point.throughput),
                or_missing(fitted, count),
            ]
        };
        if self.points.len() <= MOST_POINTS {
            let table = Table::new(["<series", "threads", "measured", "fitted"])
                .with_rows(self.points.iter().map(cells));
            page.push(Block::Table(if series.len() == 1 { table.without("series") } else { table }));
        }
        page.extend(blocks(&self.fits));
        page
    }

    fn concludes_with_findings(&self) -> bool {
        true
    }

    fn records<'a>(&'a self, _: &'a Machine) -> Records<'a> {
        Box::new(self.points.iter().map(|point| {
            let fit = self.fit_of(&point.series);
            record![
                "series" => point.series.as_str(),
                "threads" => point.threads,
                "throughput" => point.throughput,
                "fitted" => fit.and_then(|fit| fit.predict(point.threads)),
                "contention" => fit.and_then(|fit| fit.contention),
                "coherency" => fit.and_then(|fit| fit.coherency),
                "peak" => fit.and_then(|fit| fit.peak_threads),
            ]
        }))
    }
}
