//! HdrHistogram's interval log, for the plotters that read it.

use std::io::{self, Write};
use std::time::{Duration, SystemTime};

use hdrhistogram::Histogram;
use hdrhistogram::serialization::V2DeflateSerializer;
use hdrhistogram::serialization::interval_log::{IntervalLogWriterBuilder, IntervalLogWriterError, Tag};

use super::formats::cannot_write;
use super::views::auction_bench::distributions;
use super::{Body, Report};
use crate::Result;
use crate::measure::Percentiles;

fn histogram(percentiles: Option<&Percentiles>) -> Option<&Histogram<u64>> {
    percentiles?.nanos.as_ref()
}

fn tagged(report: &Report) -> Vec<(String, Option<&Histogram<u64>>)> {
    match &report.body {
        Body::Zip(zip) => zip
            .rows
            .iter()
            .map(|row| {
                (
                    format!("zip/{}/{}/{}", row.program_label(), row.wait, row.scenario),
                    histogram(row.wait_ns.as_ref()),
                )
            })
            .collect(),
        Body::Sweep(sweep) => sweep
            .rows
            .iter()
            .map(|row| (format!("sweep/{}/{}", row.series(), row.threads), histogram(row.wait_ns.as_ref())))
            .collect(),
        Body::AuctionBench(bench) => distributions(bench)
            .map(|(what, path, micros)| (format!("auction/{what}/{path}"), micros.nanos.as_ref()))
            .into(),
        Body::Wake(wake) => wake
            .rows
            .iter()
            .map(|row| {
                (
                    format!("wake/{}/{}/{:.0}ns/{}", row.wait, row.arrivals, row.gap_ns, row.scenario),
                    row.latency_ns.nanos.as_ref(),
                )
            })
            .collect(),
        Body::Jitter(jitter) => jitter
            .rows
            .iter()
            .map(|row| {
                (format!("jitter/{}", row.cpu), row.gap_ns.as_ref().and_then(|gaps| gaps.nanos.as_ref()))
            })
            .collect(),
        Body::Collection(collection) => {
            collection.parts.iter().flat_map(|part| tagged(&part.report)).collect()
        }
        _ => Vec::new(),
    }
}

impl Report {
    /// Writes each latency histogram as one tagged interval, in nanoseconds. The intervals lie end to
    /// end, each as long as its recorded times together. A report that was read back has no histograms.
    pub fn write_hdr_log(&self, mut out: impl Write) -> Result<()> {
        let mut serializer = V2DeflateSerializer::new();
        let mut builder = IntervalLogWriterBuilder::new();
        builder.add_comment("[Histogram log format version 1.3]").add_comment("[Values in nanoseconds]");
        builder.with_start_time(SystemTime::now()).with_max_value_divisor(1e6);
        let mut log = builder.begin_log_with(&mut out, &mut serializer).map_err(cannot_write)?;
        let mut start = Duration::ZERO;
        for (name, nanos) in tagged(self) {
            let Some(nanos) = nanos else {
                continue;
            };
            let length = Duration::from_nanos((nanos.mean() * nanos.len() as f64) as u64)
                .max(Duration::from_millis(1));
            let tag = name.replace(|c: char| c == ',' || c.is_whitespace(), "-");
            log.write_histogram(nanos, start, length, Tag::new(&tag)).map_err(|error| match error {
                IntervalLogWriterError::IoError(error) => cannot_write(error),
                other => cannot_write(io::Error::other(other.to_string())),
            })?;
            start += length;
        }
        Ok(())
    }
}
