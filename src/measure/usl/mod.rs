//! Gunther's Universal Scalability Law: X(n) = γn / (1 + α(n − 1) + βn(n − 1)).

mod search;
#[cfg(test)]
mod tests;

use indexmap::IndexMap;
use serde::{Deserialize, Serialize};

use crate::units::percent;
use search::{Law, Mean};

/// Three coefficients pass through any three points, and a fourth says little more.
const FEWEST_COUNTS: usize = 5;
/// A fit is poor if it misses the points by more than this share of their mean.
const LARGEST_ERROR: f64 = 0.08;

/// The law as fitted to one series, by least squares with no coefficient negative. Without a good
/// fit it has a `reason` and no coefficients.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Fit {
    /// The series' name.
    pub series: String,
    /// How many different thread counts it has.
    pub counts: usize,
    /// The largest of them.
    pub most_threads: f64,
    /// α: the share of the work that threads must queue for.
    pub contention: Option<f64>,
    /// β: the cost of keeping each pair of threads in agreement.
    pub coherency: Option<f64>,
    /// γ: the throughput of one thread alone.
    pub unit_throughput: Option<f64>,
    /// Where throughput is highest; `None` if it only rises or only falls. It may lie beyond `most_threads`.
    pub peak_threads: Option<f64>,
    /// The throughput there.
    pub peak_throughput: Option<f64>,
    /// The root mean square of the misses, over the mean throughput. Repeats count by their mean.
    pub relative_error: Option<f64>,
    /// The share of the throughput's variance that the law explains.
    pub r_squared: Option<f64>,
    /// Why nothing is predicted.
    pub reason: Option<String>,
}

impl Fit {
    /// Fits points of threads and throughput, which are finite. Threads are positive, and may repeat.
    pub(crate) fn new(series: String, points: impl IntoIterator<Item = [f64; 2]>) -> Self {
        let points: Vec<[f64; 2]> = points.into_iter().collect();
        let means = Mean::of(&points);
        let most_threads = means.last().map_or(0.0, |mean| mean.threads);
        let mut fit = Self { series, counts: means.len(), most_threads, ..Self::default() };
        let average = points.iter().map(|[_, throughput]| throughput).sum::<f64>() / points.len() as f64;
        if means.len() < FEWEST_COUNTS {
            fit.reason =
                Some(format!("a fit needs {FEWEST_COUNTS} thread counts, and there are {}", means.len()));
            return fit;
        } else if average == 0.0 {
            fit.reason = Some("every throughput is zero".into());
            return fit;
        }

        let (law, misses) = search::best(&means);
        let error = (misses / points.len() as f64).sqrt() / average;
        let squares =
            |model: &dyn Fn(f64) -> f64| points.iter().map(|&[n, x]| (x - model(n)).powi(2)).sum::<f64>();
        let explained = 1.0 - squares(&|threads| law.at(threads)) / squares(&|_| average);
        fit.relative_error = Some(error);
        fit.r_squared = Some(explained).filter(|share| share.is_finite());
        if error > LARGEST_ERROR {
            fit.reason = Some(format!("the law fits poorly, and misses the points by {}", percent(error)));
            return fit;
        }
        let peak = Some(((1.0 - law.contention) / law.coherency).sqrt())
            .filter(|peak| peak.is_finite() && *peak >= 1.0);
        Self {
            contention: Some(law.contention),
            coherency: Some(law.coherency),
            unit_throughput: Some(law.unit),
            peak_threads: peak,
            peak_throughput: peak.map(|threads| law.at(threads)),
            ..fit
        }
    }

    /// The throughput that the law gives for so many threads, if the fit is good.
    pub fn predict(&self, threads: f64) -> Option<f64> {
        Some(
            Law { contention: self.contention?, coherency: self.coherency?, unit: self.unit_throughput? }
                .at(threads),
        )
    }
}

/// Throughput by thread count, read from a user's file.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Curve {
    /// The measurements, in the file's order.
    #[serde(rename = "results")]
    pub points: Vec<CurvePoint>,
    /// The law, fitted to each series.
    pub fits: Vec<Fit>,
    /// How the file was understood.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub read_as: Option<String>,
}

/// One measurement of a [`Curve`].
#[derive(Clone, Debug, Serialize, Deserialize)]
#[non_exhaustive]
pub struct CurvePoint {
    /// The name of its series.
    pub series: String,
    /// The threads, or any other load.
    pub threads: f64,
    /// The throughput, in the file's own unit; per second where the file gave times.
    pub throughput: f64,
}

impl Curve {
    pub(crate) fn new(points: Vec<CurvePoint>) -> Self {
        let mut curve = Self { points, fits: Vec::new(), read_as: None };
        curve.fits =
            curve.series().into_iter().map(|(name, points)| Fit::new(name.to_owned(), points)).collect();
        curve
    }

    pub(crate) fn series(&self) -> IndexMap<&str, Vec<[f64; 2]>> {
        let mut series = IndexMap::<_, Vec<_>>::new();
        for point in &self.points {
            series.entry(point.series.as_str()).or_default().push([point.threads, point.throughput]);
        }
        series
    }
}
