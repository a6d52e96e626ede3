//! What speaks for and against a table being latencies between CPUs.

use crate::input::sheet::{Row, excerpt};
use crate::report::read::words::{has_any, is_rate, time_unit, words};

/// More than all that a table's shape can say for it.
const DECISIVE: i32 = 10;

#[derive(Clone, Default)]
pub(in crate::report::read) struct Signs {
    pub(in crate::report::read) evidence: i32,
    /// The first sign against.
    against: Option<String>,
}

/// Whether a rate's unit follows a figure, as in "DDR4 3200 MT/s", which describes a machine and no table.
fn states_a_rate(text: &str) -> bool {
    let parts: Vec<&str> = text.split_whitespace().collect();
    parts.windows(2).any(|pair| pair[0].parse::<f64>().is_ok() && is_rate(&words(pair[1])))
}

impl Signs {
    pub(super) fn add(&mut self, points: i32) {
        self.evidence += points;
    }

    pub(super) fn object(&mut self, points: i32, why: impl Into<String>) {
        self.evidence -= points;
        self.against.get_or_insert_with(|| why.into());
    }

    /// The first sign against, in brackets after a space; or nothing.
    pub(in crate::report::read) fn doubt(&self) -> String {
        self.against.as_ref().map_or_else(String::new, |why| format!(" ({why})"))
    }

    /// Objects if `text`, on `line`, names something other than a time. Returns whether it does.
    pub(super) fn object_to_quantity(&mut self, text: &str, line: usize) -> bool {
        let words = words(text);
        let quantity = if is_rate(&words)
            || has_any(&words, &["bandwidth", "bandwidths", "throughput", "mbps", "gbps"])
        {
            "a bandwidth or another rate"
        } else if has_any(&words, &["cycles", "ticks"]) {
            "cycles, which are not nanoseconds"
        } else if has_any(&words, &["distance", "distances", "correlation", "bytes"])
            && !has_any(&words, &["latency"])
        {
            "something other than a time"
        } else {
            return false;
        };
        self.object(DECISIVE, format!("line {line}, {}, speaks of {quantity}", excerpt(text)));
        true
    }

    /// Weighs the nearest line of a title that says what was measured. Returns the nanoseconds in its unit.
    pub(super) fn weigh_title(&mut self, title: &[Row]) -> f64 {
        for row in title.iter().rev() {
            let text = row.cells().collect::<Vec<_>>().join(" ");
            let words = words(&text);
            let names_latency = has_any(&words, &["latency", "latencies"]);
            // A figure on the line makes it a setting, as in "Buffer: 64 bytes", and not a caption.
            let is_setting = text.rsplit_once([':', '=']).is_some_and(|(head, value)| {
                value.trim_start().starts_with(|c: char| c.is_ascii_digit()) && !head.contains('(')
            });
            if is_setting {
                continue;
            }
            let is_in_nanos = !is_rate(&words) && time_unit(&words) == Some(1.0);
            if !is_in_nanos && !states_a_rate(&text) && self.object_to_quantity(text.trim(), row.line) {
                break;
            }
            if names_latency || is_in_nanos {
                self.add(2);
                let is_stated = |unit: &&String| {
                    let forms = [format!("({unit})"), format!("[{unit}]"), format!("in {unit}")];
                    unit.len() > 1 && forms.iter().any(|form| text.contains(form))
                };
                return time_unit(&words.iter().filter(is_stated).cloned().collect::<Vec<_>>())
                    .unwrap_or(1.0);
            }
        }
        1.0
    }
}
