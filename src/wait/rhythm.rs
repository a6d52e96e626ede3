//! Foretells the next event from the times at which waits have ended. It reads no clock: all times
//! are nanoseconds from any one origin.

/// The gaps that are remembered. A new rhythm takes over once it has most of them.
const GAPS: usize = 11;
/// No forecast rests on fewer.
const FEWEST_GAPS: usize = 5;
/// The sleeps whose lateness is remembered.
const SLEEPS: usize = 16;
/// What a sleep is taken to be late by until one has been timed: twice Linux's timer slack.
const UNTIMED_LATENESS: i64 = 100_000;
/// Gaps up to this long are spun through, regular or not: a sleep would cost about as much.
const SHORT_GAP: i64 = 20_000;
/// An event is given this long to come, beyond what its jitter asks for.
const GRACE: i64 = 15_000;
/// Events are regular if they typically stray by less than this part of their gap.
const STRAY_PARTS: i64 = 25;
/// The spin before an event is at most this part of the gap, however erratic the sleeps are.
const SPIN_PARTS: i64 = 9;

/// The latest `N` values.
#[derive(Debug)]
struct Recent<const N: usize> {
    values: [i64; N],
    count: usize,
}

impl<const N: usize> Default for Recent<N> {
    fn default() -> Self {
        Self { values: [0; N], count: 0 }
    }
}

impl<const N: usize> Recent<N> {
    fn push(&mut self, value: i64) {
        self.values.copy_within(..N - 1, 1);
        self.values[0] = value;
        self.count = N.min(self.count + 1);
    }

    /// Newest first.
    fn as_slice(&self) -> &[i64] {
        &self.values[..self.count]
    }

    /// The value that `percent` in a hundred lie below, once `change` is applied to each.
    fn percentile(&self, percent: usize, change: impl Fn(i64) -> i64) -> Option<i64> {
        let place = self.count.checked_sub(1)?.min(self.count * percent / 100);
        Some(*self.values.map(change)[..self.count].select_nth_unstable(place).1)
    }
}

/// When to stop sleeping, and when to stop spinning.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Forecast {
    /// The time to set a sleep for, if there is room for one.
    pub(super) alarm: Option<i64>,
    pub(super) overdue: i64,
}

#[derive(Debug, Default)]
pub(super) struct Rhythm {
    latest: Option<i64>,
    gaps: Recent<GAPS>,
    lateness: Recent<SLEEPS>,
}

impl Rhythm {
    pub(super) fn note_event(&mut self, at: i64) {
        if let Some(gap) = self.latest.replace(at).map(|before| at - before) {
            self.gaps.push(gap.max(0));
        }
    }

    pub(super) fn note_sleep(&mut self, late_by: i64) {
        self.lateness.push(late_by);
    }

    /// `None` if the events have no rhythm, or the next is already overdue.
    pub(super) fn forecast(&self, now: i64) -> Option<Forecast> {
        let gap = self.gaps.percentile(50, |gap| gap).filter(|_| self.gaps.count >= FEWEST_GAPS)?;
        if gap <= SHORT_GAP {
            return Some(Forecast { alarm: None, overdue: now + 2 * SHORT_GAP });
        }
        let stray = self.gaps.percentile(50, |other| (other - gap).abs())?;
        if stray > gap / STRAY_PARTS {
            return None;
        }
        let [earliest, latest] = self.next_event(gap)?;
        let overdue = latest + 3 * stray + GRACE;
        let usual = self.lateness.percentile(50, |late| late).unwrap_or(UNTIMED_LATENESS);
        let high = self.lateness.percentile(90, |late| late).unwrap_or(usual);
        let alarm = earliest - (high + GRACE / 3 + stray).min(usual + gap / SPIN_PARTS);
        // Sleeps that are late by more than the gap would mean spinning through all of a long one.
        let can_spin = alarm > now || earliest - now < 10 * SHORT_GAP;
        (overdue > now && can_spin).then_some(Forecast { alarm: (alarm > now).then_some(alarm), overdue })
    }

    /// The earliest and the latest time that the last few events point to. A sleeper sees an event
    /// late and never early, so the last one alone would put the next too late.
    fn next_event(&self, gap: i64) -> Option<[i64; 2]> {
        let by_latest = self.latest? + gap;
        let (mut earliest, mut by_older) = (by_latest, by_latest);
        for &older in self.gaps.as_slice().iter().take(3) {
            by_older += gap - older;
            // An event from before a break says nothing of the phase.
            if (by_older - by_latest).abs() > gap / 4 {
                break;
            }
            earliest = earliest.min(by_older);
        }
        Some([earliest, by_latest])
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const MICRO: i64 = 1000;

    /// Waits for events after these gaps, on a machine whose sleeps are late by 70 to 130 µs and whose
    /// wake-ups take 30 to 60. Returns whether each was met spinning, and the share of time spun.
    fn simulate(gaps: impl Iterator<Item = i64>) -> (Vec<bool>, f64) {
        let (mut rhythm, mut random) = (Rhythm::default(), fastrand::Rng::with_seed(1));
        let (mut now, mut event, mut spun, mut met) = (0, 0, 0, Vec::new());
        for gap in gaps {
            event += gap;
            let mut is_met = false;
            if let Some(Forecast { alarm, overdue }) = rhythm.forecast(now) {
                let late_by = random.i64(70..130) * MICRO;
                let awake = alarm.map_or(now, |alarm| alarm + late_by);
                if alarm.is_some_and(|alarm| alarm < event) {
                    rhythm.note_sleep(late_by);
                }
                spun += (event.min(overdue) - awake).max(0);
                is_met = (awake..=overdue).contains(&event);
            }
            now = now.max(if is_met { event } else { event + random.i64(30..60) * MICRO });
            rhythm.note_event(now);
            met.push(is_met);
        }
        (met, spun as f64 / event as f64)
    }

    fn share(met: &[bool]) -> f64 {
        met.iter().filter(|&&is_met| is_met).count() as f64 / met.len() as f64
    }

    #[test]
    fn a_steady_rhythm_is_met_by_a_short_spin_and_a_new_one_is_learnt() {
        let gaps = [1500, 5000, 2000, 4000, 1700];
        let (met, spun) = simulate(gaps.into_iter().flat_map(|gap| [gap * MICRO; 100]));
        assert!(met.chunks(100).all(|phase| share(&phase[15..]) > 0.85), "{met:?}");
        assert!(spun < 0.03, "{spun}");
    }

    #[test]
    fn jitter_and_dropped_events_do_not_break_a_rhythm() {
        let mut random = fastrand::Rng::with_seed(2);
        let gap = |index: i64| (2000 * (1 + i64::from(index % 20 == 0)) + random.i64(-30..30)) * MICRO;
        let (met, spun) = simulate((0..1000).map(gap));
        assert!(share(&met) > 0.8 && spun < 0.06, "{} met, {spun} spun", share(&met));
    }

    #[test]
    fn random_arrivals_are_slept_through() {
        let mut random = fastrand::Rng::with_seed(3);
        let (_, spun) = simulate((0..5000).map(|_| (-(1.0 - random.f64()).ln() * 2e6) as i64));
        assert!(spun < 0.001, "{spun}");
    }
}
