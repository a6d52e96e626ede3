//! Which two CPUs to spin on.

use super::results::JitterRow;
use crate::machine::{Machine, Relation};

/// A CPU is about as quiet as another if it loses no more than twice as much, and this share more.
const NEGLIGIBLE_SHARE: f64 = 0.001;

/// The best pair among the CPUs that are about as quiet as the two quietest cores.
pub(super) fn quietest(machine: &Machine, rows: &[JitterRow]) -> Option<[usize; 2]> {
    let mut ranked: Vec<&JitterRow> = rows.iter().collect();
    ranked.sort_by(|a, b| a.lost_share.total_cmp(&b.lost_share));
    let (first, others) = ranked.split_first()?;
    let apart = others.iter().find(|row| machine.relation(first.cpu, row.cpu) != Relation::SameCore);
    let most_lost = 2.0 * apart.or(others.first())?.lost_share + NEGLIGIBLE_SHARE;
    let quiet: Vec<usize> =
        ranked.iter().filter(|row| row.lost_share <= most_lost).map(|row| row.cpu).collect();
    let [a, b] = machine.best_pair_by(&quiet, |cpu| quiet.iter().position(|&other| other == cpu))?;
    Some([a.min(b), a.max(b)])
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The choice where each CPU loses 0.2% of its time, but for the `exceptions`.
    fn choice(machine: &Machine, exceptions: &[(usize, f64)]) -> Option<[usize; 2]> {
        let row = |&cpu: &usize| JitterRow {
            cpu,
            seconds: 1.0,
            lost_share: exceptions.iter().find(|(id, _)| *id == cpu).map_or(0.002, |(_, share)| *share),
            lost_share_by_tenth: None,
            gaps: 0,
            gap_ns: None,
            longest_ns: 0.0,
            throttled: false,
        };
        quietest(machine, &machine.usable().iter().map(row).collect::<Vec<_>>())
    }

    #[test]
    fn a_little_more_quiet_is_not_worth_another_package_or_a_slower_core() {
        let mut machine = Machine::regular(2, 8, 8, 2);
        assert_eq!(choice(&machine, &[(9, 0.001), (100, 0.0011), (12, 0.0015)]), Some([9, 12]));
        assert_eq!(
            choice(&machine, &[(9, 0.001), (137, 0.001), (12, 0.0015)]),
            Some([9, 12]),
            "137 is 9's sibling"
        );
        for cpu in &mut machine.cpus {
            cpu.kind = Some(usize::from(cpu.llc != Some(0)));
        }
        assert_eq!(choice(&machine, &[(9, 0.001), (12, 0.001), (3, 0.0015), (5, 0.0016)]), Some([3, 5]));
    }

    #[test]
    fn on_large_servers_the_pair_avoids_a_noisy_cache_and_keeps_together() {
        for packages in [2, 4, 8] {
            let machine = Machine::regular(packages, 8, 8, 2);
            let noisy = machine.cpus.iter().filter(|cpu| cpu.llc == Some(0)).map(|cpu| (cpu.id, 0.3));
            let far = packages * 64 - 1;
            let shares: Vec<_> = noisy.chain([(9, 0.001), (far, 0.001), (far - 3, 0.0015)]).collect();
            assert_eq!(choice(&machine, &shares), Some([far - 3, far]), "{} CPUs", machine.cpus.len());
        }
    }

    #[test]
    fn much_more_quiet_is() {
        assert_eq!(choice(&Machine::regular(2, 8, 8, 2), &[(9, 1e-5), (100, 1e-5)]), Some([9, 100]));
        assert_eq!(choice(&Machine::regular(1, 1, 1, 2), &[]), Some([0, 1]));
        assert_eq!(choice(&Machine::regular(1, 1, 1, 1), &[]), None);
    }
}
