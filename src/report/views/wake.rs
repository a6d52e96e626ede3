//! Wake-ups: the strategies by gap, and which to use.

use super::wake_advice::{Counsel, gap};
use super::wake_notes::{break_even, host_tail, sleep_settings, spin_limit};
use super::{Records, View};
use crate::machine::{CpuList, Machine};
use crate::measure::{Advice, Scenario, WakeResults, WakeRow};
use crate::report::chart::{Line, Plot, Unit};
use crate::report::page::{Block, Field, Table, record};
use crate::report::text::listing;
use crate::report::units::{MISSING, interval, or_missing, percent, short_time};

/// Up to this many gaps each get a table; more are set side by side, so many to a grid.
const FULL_TABLES: usize = 2;
const GAPS_A_GRID: usize = 5;

/// The rows of one scenario and pattern of arrivals, by gap.
struct Sheet<'a> {
    gaps: Vec<&'a [WakeRow]>,
    advice: Vec<&'a Advice>,
}

/// A median with a mark: `!` if the row fell behind, and `~` if events queue in it.
fn marked_median(row: &WakeRow) -> String {
    let mark = match row.latency_ns.p50 {
        _ if !row.keeps_up => "!",
        Some(nanos) if nanos > row.gap_ns => "~",
        _ => "",
    };
    let shown = |nanos| if nanos == 0.0 { "<step".to_owned() } else { short_time(nanos) };
    format!("{mark}{}", or_missing(row.latency_ns.p50, shown))
}

impl<'a> Sheet<'a> {
    fn all(results: &'a WakeResults) -> impl Iterator<Item = Self> {
        let by_sheet = |rows: &'a Vec<WakeRow>| {
            rows.chunk_by(|a, b| (a.scenario, a.arrivals) == (b.scenario, b.arrivals))
        };
        [&results.rows, &results.unpinned_rows].into_iter().flat_map(by_sheet).map(|rows| Self {
            gaps: rows.chunk_by(WakeRow::is_rival_of).collect(),
            advice: results
                .advice
                .iter()
                .chain(&results.unpinned_advice)
                .filter(|advice| rows.iter().any(|row| advice.covers(row)))
                .collect(),
        })
    }

    fn first(&self) -> &'a WakeRow {
        &self.gaps[0][0]
    }

    fn rows(&self) -> impl Iterator<Item = &'a WakeRow> {
        self.gaps.iter().copied().flatten()
    }

    fn waits(&self) -> indexmap::IndexSet<&'a str> {
        self.rows().map(|row| row.wait.as_str()).collect()
    }

    fn is_advised(&self, row: &WakeRow) -> bool {
        self.advice.iter().any(|advice| advice.chooses(row))
    }

    fn heading(&self) -> String {
        let row = self.first();
        let place = match row.cpus[..] {
            _ if row.scenario == Scenario::Unpinned => {
                format!("any of CPUs {}", CpuList::from(&row.cpus[..]))
            }
            _ if self.rows().any(|row| !row.pinned) => "any CPU (not pinned)".to_owned(),
            [a, b] if a == b => format!("CPU {a}"),
            _ => format!("CPUs {} ({})", CpuList::from(&row.cpus[..]), row.relation.describe()),
        };
        format!("Wake-ups, {} arrivals, {}: {place}", row.arrivals, row.scenario)
    }

    fn table(&self, rivals: &[WakeRow]) -> Table {
        let mut rows: Vec<&WakeRow> = rivals.iter().collect();
        rows.sort_by(|a, b| a.median_ns.median.total_cmp(&b.median_ns.median));
        let cells = |row: &&WakeRow| {
            let tail = &row.latency_ns;
            [
                row.wait.clone(),
                marked_median(row),
                interval(&row.median_ns),
                or_missing(tail.p99, short_time),
                or_missing(tail.p999, short_time),
                short_time(tail.max),
                percent(row.waiter_cpu_share),
                short_time(row.notify_ns),
                or_missing(row.sender_late_ns.p50, short_time),
                tail.count.to_string(),
            ]
        };
        let columns = ["<wait", "p50", "95% CI", "p99", "p99.9", "max", "CPU", "notify", "sender", "events"];
        let mut table = Table::new(columns).with_rows(rows.iter().map(cells));
        table.marked.extend(rows.iter().position(|row| self.is_advised(row)));
        table
    }

    /// A line for each strategy, and these columns for each gap.
    fn grid(&self, gaps: &[&[WakeRow]], names: &[&str], cells: impl Fn(&WakeRow) -> Vec<String>) -> Table {
        let columns = gaps.iter().flat_map(|rivals| {
            let first = format!("{} {}", gap(rivals[0].gap_ns).replace(' ', ""), names[0]);
            std::iter::once(first).chain(names[1..].iter().map(|name| (*name).to_owned()))
        });
        let line = |wait: &str| {
            let at_gap = |rivals: &&[WakeRow]| match rivals.iter().find(|row| row.wait == wait) {
                Some(row) => cells(row),
                None => vec![MISSING.to_owned(); names.len()],
            };
            std::iter::once(wait.to_owned()).chain(gaps.iter().flat_map(at_gap)).collect::<Vec<_>>()
        };
        Table::new(std::iter::once("<wait".to_owned()).chain(columns))
            .with_rows(self.waits().into_iter().map(line))
    }

    fn tables(&self) -> Vec<Block> {
        let title = |rivals: &[WakeRow]| format!("Events {} apart", gap(rivals[0].gap_ns));
        let mut blocks = Vec::new();
        if self.gaps.len() <= FULL_TABLES {
            for rivals in &self.gaps {
                blocks.extend([Block::Heading(title(rivals)), Block::Table(self.table(rivals))]);
            }
            return blocks;
        }
        for gaps in self.gaps.chunks(GAPS_A_GRID) {
            let typical = |row: &WakeRow| vec![marked_median(row), percent(row.waiter_cpu_share)];
            let rare =
                |row: &WakeRow| vec![or_missing(row.latency_ns.p99, short_time), short_time(row.notify_ns)];
            blocks.push(Block::Table(self.grid(gaps, &["p50", "CPU"], typical)));
            blocks.push(Block::Table(self.grid(gaps, &["p99", "notify"], rare)));
            if self.first().sender_sleeps {
                let late = |row: &WakeRow| vec![or_missing(row.sender_late_ns.p50, short_time)];
                blocks.push(Block::Table(self.grid(gaps, &["sender"], late)));
            }
        }
        blocks.extend(self.gaps.iter().map(|rivals| Block::Details(title(rivals), self.table(rivals))));
        blocks
    }

    fn charts(&self) -> Vec<Block> {
        let row = self.first();
        let stem = format!("wake-{}-{}", row.scenario, row.arrivals);
        let line = |wait: &str| {
            let rows = self.rows().filter(|row| row.wait == wait);
            let points = rows.filter_map(|row| Some([row.gap_ns, row.latency_ns.p50?])).collect();
            let is_advised = self.rows().any(|row| row.wait == wait && self.is_advised(row));
            Line { name: wait.to_owned(), points, is_faint: !is_advised && wait != "futex", fit: Vec::new() }
        };
        let lines = Plot::Lines {
            x: ("gap between events", Unit::Time),
            y: ("median latency", Unit::Time),
            lines: self.waits().into_iter().map(line).collect(),
        };
        let by_gap =
            (self.gaps.len() > 1).then(|| lines.titled(format!("{stem}-gaps"), "Latency against gap"));
        let by_cpu = |rivals: &&[WakeRow]| {
            let point = |row: &WakeRow| Some((row.wait.clone(), [row.latency_ns.p50?, row.waiter_cpu_share]));
            let points = rivals.iter().filter_map(point).collect();
            let gap = gap(rivals[0].gap_ns);
            Plot::Costs { time: "median latency", points }.titled(
                format!("{stem}-cpu-{}", gap.replace(' ', "").replace('µ', "u")),
                format!("Latency against CPU, events {gap} apart"),
            )
        };
        by_gap.into_iter().chain(self.gaps.iter().rev().map(by_cpu)).collect()
    }

    /// What the marks and the words in the tables mean.
    fn legend(&self) -> String {
        let (start, lateness) = match self.first().scenario {
            Scenario::Unpinned => ("the sender's store", "leaves out"),
            _ => ("an event's scheduled time", "includes"),
        };
        let mut words = format!(
            "p50, p99: latency from {start} until it is seen; - if too few events. \
             CPU: the waiter's share of one. notify: the sender's cost an event."
        );
        if self.gaps.len() <= FULL_TABLES || self.first().sender_sleeps {
            words += &format!(" sender: its own lateness at the median, which the latency {lateness}.");
        }
        if self.rows().any(|row| row.latency_ns.p50 == Some(0.0)) {
            words += " <step: below the clock's step.";
        }
        if self.rows().any(|row| marked_median(row).starts_with('~')) {
            words += " ~: slower than the gap, so events queue.";
        }
        let is_verified = self.rows().all(|row| row.verified);
        words + if is_verified { " Every event was taken once and in order." } else { " NOT verified." }
    }

    fn unbeaten(&self) -> Option<String> {
        let contested =
            self.advice.iter().filter(|advice| !advice.unbeaten.is_empty() && self.waits().len() > 1);
        let each: Vec<String> = contested
            .map(|advice| format!("at {}, {}", gap(advice.gap_ns), listing(&advice.unbeaten)))
            .collect();
        (!each.is_empty())
            .then(|| format!("Unbeaten on latency and CPU, with near-equals as one: {}.", each.join("; ")))
    }

    fn shortfalls(&self) -> impl Iterator<Item = String> {
        self.gaps.iter().filter_map(|rivals| {
            let behind = listing(rivals.iter().filter(|row| !row.keeps_up).map(|row| &row.wait));
            let gap = gap(rivals[0].gap_ns);
            (!behind.is_empty()).then(|| {
                format!("!: {behind} cannot keep up with events {gap} apart; the backlog kept growing.")
            })
        })
    }
}

impl WakeResults {
    /// The advice for each kind of program, and what the machine adds to it.
    fn lead(&self) -> Vec<Block> {
        let mut blocks: Vec<Block> = Counsel::all(self).iter().flat_map(Counsel::blocks).collect();
        let mut notes: Vec<String> = self.break_even_ns.map(spin_limit).into_iter().collect();
        notes.extend(host_tail(&self.advice));
        notes.extend(sleep_settings(&self.sleep_settings));
        notes.extend(self.trace.iter().map(|trace| format!("Replayed {trace}.")));
        if !notes.is_empty() {
            blocks.push(Block::Heading("On this machine".to_owned()));
        }
        blocks.extend(notes.into_iter().map(Block::Text));
        blocks
    }
}

impl View for WakeResults {
    fn title(&self) -> &'static str {
        "How to wait"
    }

    fn findings(&self) -> Vec<String> {
        let mut findings: Vec<String> = Counsel::all(self).iter().flat_map(Counsel::findings).collect();
        findings.extend(host_tail(&self.advice));
        findings.extend(self.break_even_ns.map(spin_limit));
        findings
    }

    fn opens_with_advice(&self) -> bool {
        true
    }

    fn brief(&self) -> Option<Vec<Block>> {
        Sheet::all(self).find(|sheet| sheet.gaps.len() > FULL_TABLES)?;
        let mut blocks = self.lead();
        blocks.push(Block::Text("For every strategy's figures, add --details or --format json.".to_owned()));
        Some(blocks)
    }

    fn blocks(&self, _: &Machine) -> Vec<Block> {
        let mut blocks = self.lead();
        for sheet in Sheet::all(self) {
            blocks.push(Block::Heading(sheet.heading()));
            blocks.extend(sheet.charts());
            blocks.extend(sheet.tables());
            blocks.push(Block::Text(sheet.legend()));
            blocks.extend(sheet.shortfalls().map(Block::Text));
            blocks.extend(sheet.unbeaten().map(Block::Text));
        }
        let is_pinned = self.rows.iter().any(|row| row.pinned);
        blocks.extend(self.break_even.as_ref().map(|found| Block::Text(break_even(found, is_pinned))));
        blocks
    }

    fn records<'a>(&'a self, _: &'a Machine) -> Records<'a> {
        Box::new(self.rows.iter().map(|row| {
            let advice = self.advice.iter().find(|advice| advice.covers(row));
            record![
                "wait" => row.wait.as_str(),
                "arrivals" => row.arrivals.name(),
                "gap_ns" => row.gap_ns,
                "scenario" => row.scenario.name(),
                "cpus" => Field::list(&row.cpus),
                "pinned" => row.pinned,
                "events" => row.latency_ns.count,
                "latency_ns_p50" => row.latency_ns.p50,
                "latency_ns_p99" => row.latency_ns.p99,
                "latency_ns_p999" => row.latency_ns.p999,
                "latency_ns_max" => row.latency_ns.max,
                "median_ns_low" => row.median_ns.low,
                "median_ns_high" => row.median_ns.high,
                "sender_late_ns_p50" => row.sender_late_ns.p50,
                "waiter_cpu_share" => row.waiter_cpu_share,
                "notify_ns" => row.notify_ns,
                "spin_ns" => row.spin_ns,
                "keeps_up" => row.keeps_up,
                "unbeaten" => advice.is_some_and(|advice| advice.unbeaten.contains(&row.wait)),
                "advised" => advice.is_some_and(|advice| advice.chooses(row)),
                "verified" => row.verified,
            ]
        }))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::report::Report;

    /// Five gaps in both scenarios, at each of which another strategy than at the last is advised.
    fn page(spinner_nanos: f64) -> String {
        let rows = |scenario| {
            let mut rows = Vec::new();
            for (index, gap_ns) in [1e3, 1e4, 1e5, 1e6, 1e7].into_iter().enumerate() {
                let predicted = if index % 2 == 0 { (333.0, 0.15) } else { (33e3, 0.99) };
                for (wait, (nanos, share)) in
                    [("pause", (spinner_nanos, 1.0)), ("futex", (22e3, 0.02)), ("predictive", predicted)]
                {
                    let pinned = scenario == Scenario::Dedicated;
                    let mut row = WakeRow {
                        gap_ns,
                        scenario,
                        pinned,
                        cpus: vec![2, 3],
                        ..WakeRow::example(wait, nanos, share)
                    };
                    row.latency_ns.p99 = Some(3e6);
                    rows.push(row);
                }
            }
            rows
        };
        let mut results = WakeResults::of(rows(Scenario::Dedicated), rows(Scenario::Unpinned), None);
        results.break_even_ns = Some(12e3);
        results.sleep_settings.timer_slack_ns = Some(50e3);
        results.sleep_settings.idle_state = Some("C6".into());
        results.sleep_settings.idle_exit_ns = Some(170e3);
        Report::new(Machine::flat([2, 3]), results).to_string()
    }

    #[test]
    fn the_first_page_fits_a_screen_and_says_what_each_advice_assumes() {
        let page = page(100.0);
        assert!(page.lines().count() <= 36 && page.lines().all(|line| line.chars().count() <= 100), "{page}");
        assert!(page.starts_with("Advice for a program that pins nothing"), "{page}");
        for words in [
            "{ id: 3 })); // in the waiter",
            "p99 reached 3.00 ms",
            "end 50 µs late",
            "C6 takes up to 170 µs",
        ] {
            assert!(page.contains(words), "{words} is not in {page}");
        }
    }

    #[test]
    fn a_median_of_zero_is_called_below_the_clock_s_step() {
        assert!(page(0.0).contains("use pause: below the clock's step at 100% CPU"), "{}", page(0.0));
    }

    fn report_of(row: WakeRow) -> Report {
        Report::new(Machine::flat([0]), WakeResults::of(vec![row], Vec::new(), None))
    }

    #[test]
    fn a_shared_cpu_s_advice_shows_how_much_is_the_sender_s_lateness() {
        let mut row = WakeRow::example("futex", 20e3, 0.02);
        row.scenario = Scenario::SameCpu;
        row.sender_sleeps = true;
        row.sender_late_ns.p50 = Some(15e3);
        let finding = &report_of(row).findings()[0];
        assert!(finding.contains("counting a sender that is 15.0 µs late"), "{finding}");
    }

    #[test]
    fn other_load_is_the_first_thing_that_the_advice_and_the_findings_say() {
        let mut report = report_of(WakeRow::example("futex", 844e3, 0.02));
        assert!(!report.to_string().contains("Other load"));
        report.warnings.push(crate::measure::Warning::OtherLoad { share: 0.45 }.to_string());
        let joined = Report::join(["a", "a"].map(|name| (name.to_owned(), report.clone()))).findings();
        for text in [&report.to_string(), &report.findings()[0], &joined[0]] {
            assert!(text.starts_with("Other load took 45% of the measured CPUs, so"), "{text}");
        }
        assert_eq!(joined.concat().matches("Other load").count(), 1);
    }
}
