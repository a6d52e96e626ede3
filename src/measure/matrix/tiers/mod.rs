//! Finds the levels of nearness in a matrix, from its times alone.
//!
//! Average-linkage clustering joins the CPUs, nearest first, on the logarithms of their times.
//! A tier ends where the next join is clearly farther than the last. A tier that moves only a few
//! stragglers is noise, and is folded into the nearer of its neighbours.

mod distances;
mod siblings;
mod stand_ins;
#[cfg(test)]
mod tests;

use indexmap::IndexMap;
use serde::{Deserialize, Serialize};

use super::MatrixRow;
use crate::machine::{Cpu, Machine};
use crate::measure::harness::stats::median;
use distances::Distances;

/// The least factor between the last join of one tier and the first of the next.
const CLEAR_STEP: f64 = 1.2;
/// The step must also be this many times the scatter of pairs around their joins.
const CLEAR_OF_NOISE: f64 = 2.0;
/// Noise only slows, so even one small group is real when it is this much faster than all else.
const UNMISTAKABLE_STEP: f64 = 2.5;

/// A level of nearness: the CPUs of a group hand over in about `median_ns`, or in a faster tier's time.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Tier {
    /// The median time of the pairs that first share a group in this tier.
    pub median_ns: f64,
    /// The topology's name for a group, where it groups the CPUs in the same way: `core`, `cache`,
    /// `node`, `package` or `kind`.
    pub name: Option<String>,
    /// The groups of CPU ids. Each CPU is in one, alone if none is that near.
    pub groups: Vec<Vec<usize>>,
}

/// Two clusters, as positions in the list of CPUs, and the mean logarithm of the times between them.
struct Join {
    sides: [Vec<usize>; 2],
    height: f64,
}

impl Join {
    fn pairs(&self) -> impl Iterator<Item = (usize, usize)> {
        self.sides[0].iter().flat_map(|&a| self.sides[1].iter().map(move |&b| (a, b)))
    }
}

pub(super) fn find(machine: &Machine, cpus: &[usize], rows: &[MatrixRow]) -> Vec<Tier> {
    let Some(mut distances) = Distances::new(machine, cpus, rows) else { return Vec::new() };
    let twins = siblings::find(&distances, cpus.len()).unwrap_or_default();
    distances.level(&twins);
    let joins = cluster(&distances, cpus.len());
    let tier = |bounds: &[usize]| {
        let pairs = || joins[bounds[0]..bounds[1]].iter().flat_map(Join::pairs);
        let measured = median(pairs().filter_map(|(a, b)| distances.measured_nanos(a, b)));
        let median_ns = measured.or_else(|| median(pairs().map(|(a, b)| distances.log(a, b).exp())))?;
        let groups = grouped(cpus, labels(&joins[..bounds[1]], cpus.len()));
        Some(Tier { median_ns, name: name(machine, cpus, &groups), groups })
    };
    // A step that is narrower than a pair's own interval may be gone in the next run.
    let doubt =
        median(rows.iter().map(|row| (row.ns.high / row.ns.low).ln())).filter(|doubt| doubt.is_finite());
    bounds(&joins, &distances, doubt.unwrap_or(0.0)).windows(2).filter_map(tier).collect()
}

fn cluster(distances: &Distances, cpus: usize) -> Vec<Join> {
    let pairs = (0..cpus).flat_map(|a| (a + 1..cpus).map(move |b| (a, b)));
    let mut condensed: Vec<f64> = pairs.map(|(a, b)| distances.log(a, b)).collect();
    let mut clusters: Vec<Vec<usize>> = (0..cpus).map(|cpu| vec![cpu]).collect();
    let join = |step: &kodama::Step<f64>| {
        let sides = [step.cluster1, step.cluster2].map(|side| std::mem::take(&mut clusters[side]));
        clusters.push(sides.concat());
        Join { sides, height: step.dissimilarity }
    };
    kodama::linkage(&mut condensed, cpus, kodama::Method::Average).steps().iter().map(join).collect()
}

/// For each CPU, a member of its cluster after `joins`.
fn labels(joins: &[Join], cpus: usize) -> Vec<usize> {
    let mut labels: Vec<usize> = (0..cpus).collect();
    for Join { sides: [kept, joined], .. } in joins {
        for &cpu in joined {
            labels[cpu] = labels[kept[0]];
        }
    }
    labels
}

fn grouped<K: Eq + std::hash::Hash>(cpus: &[usize], keys: impl IntoIterator<Item = K>) -> Vec<Vec<usize>> {
    let mut groups = IndexMap::<K, Vec<usize>>::new();
    for (&cpu, key) in cpus.iter().zip(keys) {
        groups.entry(key).or_default().push(cpu);
    }
    groups.into_values().collect()
}

/// The numbers of joins at which tiers begin and end, from 0 to all of them.
fn bounds(joins: &[Join], distances: &Distances, doubt: f64) -> Vec<usize> {
    let cpus = joins.len() + 1;
    let scatter =
        joins.iter().flat_map(|join| join.pairs().map(|(a, b)| (distances.log(a, b) - join.height).abs()));
    let clear = CLEAR_STEP.ln().max(doubt).max(CLEAR_OF_NOISE * median(scatter).unwrap_or(0.0));
    // A few disturbed pairs can raise a join's mean, so its median must take the step too.
    let middle = |join: &Join| median(join.pairs().map(|(a, b)| distances.log(a, b))).unwrap_or(join.height);
    let middles: Vec<f64> = joins.iter().map(middle).collect();
    let step = |at: usize| (joins[at].height - joins[at - 1].height).min(middles[at] - middles[at - 1]);
    let mut bounds = vec![0];
    // One tick of a coarse clock parts CPUs by chance, and chance makes groups of all sizes.
    let is_one_tick = |at: usize| {
        let is_small = |tick: f64| middles[at].exp() - middles[at - 1].exp() < 1.5 * tick;
        distances.tick.is_some_and(is_small) && !is_regular(&labels(&joins[..at], cpus))
    };
    bounds.extend((1..joins.len()).filter(|&at| step(at) >= clear && !is_one_tick(at)));
    bounds.push(joins.len());

    let lowest = bounds[1];
    let is_small = |join: &Join| join.sides[0].len() + join.sides[1].len() <= (cpus / 2).max(2);
    let is_unmistakable =
        |at| at == lowest && step(at) >= UNMISTAKABLE_STEP.ln() && joins[..at].iter().all(is_small);
    loop {
        let slight = bounds.windows(2).filter(|tier| is_slight(joins, tier[0], tier[1]));
        let doubtful =
            slight.flatten().copied().filter(|&at| at > 0 && at < joins.len() && !is_unmistakable(at));
        match doubtful.min_by(|&a, &b| step(a).total_cmp(&step(b))) {
            Some(weakest) => bounds.retain(|&at| at != weakest),
            None => return bounds,
        }
    }
}

/// Whether all groups have one size.
fn is_regular(labels: &[usize]) -> bool {
    let groups = grouped(labels, labels);
    groups.iter().all(|group| group.len() == groups[0].len())
}

/// Whether the joins from `start` to `end` bring too few CPUs into a larger group to be a tier.
fn is_slight(joins: &[Join], start: usize, end: usize) -> bool {
    let cpus = joins.len() + 1;
    let before = labels(&joins[..start], cpus);
    let after = labels(&joins[..end], cpus);
    let mut sizes = vec![0; cpus];
    let mut largest_part = vec![0; cpus];
    for &label in &before {
        sizes[label] += 1;
    }
    for cpu in 0..cpus {
        largest_part[after[cpu]] = sizes[before[cpu]].max(largest_part[after[cpu]]);
    }
    cpus - largest_part.iter().sum::<usize>() < cpus.div_ceil(12).max(2)
}

fn name(machine: &Machine, cpus: &[usize], groups: &[Vec<usize>]) -> Option<String> {
    type Field = fn(&Cpu) -> Option<usize>;
    let levels: [(&str, Field); 5] = [
        ("core", |cpu| cpu.core),
        ("package", |cpu| cpu.package),
        ("cache", |cpu| cpu.llc),
        ("node", |cpu| cpu.node),
        ("kind", |cpu| cpu.kind),
    ];
    let agrees = |(_, field): &(&str, Field)| {
        let keys: Option<Vec<usize>> = cpus.iter().map(|&id| field(machine.locate(id)?)).collect();
        keys.is_some_and(|keys| grouped(cpus, keys) == groups)
    };
    // That all CPUs are of one kind does not make them a group.
    levels[..if groups.len() > 1 { 5 } else { 4 }]
        .iter()
        .find(|level| agrees(level))
        .map(|(name, _)| (*name).to_owned())
}
