//! Least squares for the law. γ has a closed form, so only α and β are searched for, each along a
//! line that starts at zero: no first guess is needed, and none can come out negative.

/// The places on a line that are tried before the best of them is narrowed down.
const GRID: usize = 48;
const NARROWINGS: usize = 48;
/// No coefficient is larger than this.
const LARGEST: f64 = 1e4;
/// More different counts than this are pooled with their neighbours.
const MOST_MEANS: usize = 2048;

#[derive(Clone, Copy)]
pub(super) struct Law {
    pub(super) contention: f64,
    pub(super) coherency: f64,
    pub(super) unit: f64,
}

impl Law {
    pub(super) fn at(self, threads: f64) -> f64 {
        self.unit * threads / (1.0 + (self.contention + self.coherency * threads) * (threads - 1.0))
    }
}

/// The measurements at one count.
pub(super) struct Mean {
    pub(super) threads: f64,
    throughput: f64,
    weight: f64,
}

impl Mean {
    /// By rising count.
    pub(super) fn of(points: &[[f64; 2]]) -> Vec<Self> {
        let mut points = points.to_vec();
        points.sort_by(|a, b| a[0].total_cmp(&b[0]));
        let mean = |group: &[[f64; 2]]| {
            let weight = group.len() as f64;
            let [threads, throughput] =
                [0, 1].map(|axis| group.iter().map(|point| point[axis]).sum::<f64>() / weight);
            Self { threads, throughput, weight }
        };
        let means: Vec<Self> = points.chunk_by(|a, b| a[0] == b[0]).map(mean).collect();
        if means.len() <= MOST_MEANS {
            means
        } else {
            points.chunks(points.len().div_ceil(MOST_MEANS)).map(mean).collect()
        }
    }
}

/// The best law with these two coefficients, and the sum of its squared misses.
fn with(means: &[Mean], contention: f64, coherency: f64) -> (Law, f64) {
    let shape = Law { contention, coherency, unit: 1.0 };
    let sum = |term: &dyn Fn(&Mean, f64) -> f64| -> f64 {
        means.iter().map(|mean| mean.weight * term(mean, shape.at(mean.threads))).sum()
    };
    let unit = sum(&|mean, at| mean.throughput * at) / sum(&|_, at| at * at);
    let misses = sum(&|mean, at| (mean.throughput - unit * at).powi(2));
    // Under a load of 1, large coefficients turn the law negative.
    let is_sound = misses.is_finite() && shape.at(means[0].threads) > 0.0;
    (Law { unit, ..shape }, if is_sound { misses } else { f64::INFINITY })
}

/// The best of `try_at` from 0 to [`LARGEST`]. Steps are even up to `scale`, and geometric beyond it.
fn along(scale: f64, tolerance: f64, try_at: impl Fn(f64) -> (Law, f64)) -> (Law, f64) {
    let step = (LARGEST / scale).ln_1p() / GRID as f64;
    let at = |place: f64| try_at(scale * (place * step).exp_m1());
    let grid = (0..=GRID).map(|place| (place as f64, at(place as f64).1));
    let centre = grid.min_by(|a, b| a.1.total_cmp(&b.1)).map_or(0.0, |(place, _)| place);

    // A golden-section search, whose two probes cut the range at `ratio` from each end.
    let ratio = (5f64.sqrt() - 1.0) / 2.0;
    let mut near = (centre - 1.0).max(0.0);
    let mut far = centre + 1.0;
    let mut best = at(near + ratio * (far - near));
    for _ in 0..NARROWINGS {
        let place = far - ratio * (far - near);
        let probe = at(place);
        if probe.1 < best.1 {
            far = near + ratio * (far - near);
            best = probe;
        } else {
            near = far;
            far = place;
        }
    }
    // A coefficient that explains nothing is zero, and predicts no peak.
    let without = try_at(0.0);
    if without.1 <= best.1 + tolerance { without } else { best }
}

/// The law that misses the means least, and the sum of its squared misses.
pub(super) fn best(means: &[Mean]) -> (Law, f64) {
    let most = means.last().map_or(1.0, |mean| mean.threads).max(1.0);
    let size: f64 = means.iter().map(|mean| mean.weight * mean.throughput.powi(2)).sum();
    along(1e-3 / most.powi(2), size * 1e-12, |coherency| {
        along(1e-3 / most, size * 1e-16, |contention| with(means, contention, coherency))
    })
}
