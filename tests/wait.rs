//! The contract of `WaitStrategy`, for each built-in strategy on real threads.

use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::SeqCst;
use std::thread;
use std::time::{Duration, Instant};

use zipstep::Error;
use zipstep::wait::{self, Cancel, Limit, WaitStrategy};
use zipstep::zip::{Layout, Ordering, Program, Zip};

fn keeps_its_deadline<W: WaitStrategy + Default>() {
    let deadline = Instant::now() + Duration::from_millis(5);
    assert!(!W::default().wait(|| false, Some(deadline)));
    assert!(Instant::now() >= deadline, "it gave up early");
    assert!(W::default().wait(|| true, Some(deadline)), "a passed deadline must still allow one poll");
}

fn wakes_each_waiter_and_stops_polling<W: WaitStrategy + Default>() {
    let (turn, strategy) = (AtomicUsize::new(0), W::default());
    thread::scope(|scope| {
        for me in 0..3 {
            let (turn, strategy) = (&turn, &strategy);
            scope.spawn(move || {
                for mine in (me..12).step_by(3) {
                    // A second call after success would never succeed.
                    assert!(strategy.wait(
                        || turn.compare_exchange(2 * mine, 2 * mine + 1, SeqCst, SeqCst).is_ok(),
                        None
                    ));
                    turn.fetch_add(1, SeqCst);
                    strategy.notify();
                }
            });
        }
    });
    assert_eq!(turn.into_inner(), 24);
}

fn zips_every_size<W: WaitStrategy + Default>() {
    let check = |zip: Zip, cells: usize, threads: usize| {
        let expected: Vec<u8> = (0..cells).map(|k| (k % threads) as u8).collect();
        assert_eq!(zip.run::<W>().unwrap().to_vec(), expected, "{zip:?}");
    };
    for cells in [0, 1, 2, 3, 8, 9] {
        for &program in Program::ALL {
            check(Zip::new(program, cells), cells, 2);
        }
        let textbook = Zip::new(Program::Textbook, cells);
        check(textbook.clone().ordering(Ordering::AcqRel).layout(Layout::SharedLine), cells, 2);
        check(textbook.threads(3), cells, 3);
    }
    for cells in [255, 256, 257, 511, 512, 513, 769, 1024, 1537] {
        check(Zip::new(Program::Block, cells).block_cells(256), cells, 2);
    }
}

/// Never returns from a wait on one side, so the other side has to be got out of its own.
struct Panicking<W> {
    inner: W,
    panics: bool,
}

impl<W: WaitStrategy> WaitStrategy for Panicking<W> {
    const NAME: &'static str = "panicking";

    fn wait(&self, ready: impl FnMut() -> bool, deadline: Option<Instant>) -> bool {
        assert!(!self.panics, "planted panic");
        self.inner.wait(ready, deadline)
    }

    fn notify(&self) {
        self.inner.notify();
    }
}

fn a_panic_frees_the_peer<W: WaitStrategy + Default>() {
    for &program in Program::ALL {
        let mut panics = false;
        let strategy =
            move || Panicking { inner: W::default(), panics: std::mem::replace(&mut panics, true) };
        let panic = std::panic::catch_unwind(|| Zip::new(program, 100).run_with(strategy, &Limit::none()))
            .unwrap_err();
        assert_eq!(panic.downcast_ref::<&str>(), Some(&"planted panic"));
    }
}

fn a_limit_ends_a_zip<W: WaitStrategy + Default>() {
    let zip = Zip::new(Program::Tuned, 8_000_000);
    let cancel = Cancel::new();
    cancel.cancel();
    for limit in [Limit::timeout(Duration::ZERO), Limit::none().or_cancel(&cancel)] {
        assert!(matches!(zip.run_with(W::default, &limit), Err(Error::Interrupted)));
    }
}

macro_rules! for_each_strategy {
    ($($(#[$only:meta])? $module:ident: $strategy:ident,)+) => {
        $($(#[$only])? mod $module {
            for_each_strategy!(@tests $strategy: keeps_its_deadline, wakes_each_waiter_and_stops_polling,
                zips_every_size, a_panic_frees_the_peer, a_limit_ends_a_zip);
        })+

        #[test]
        fn every_builtin_is_tested() {
            let builtins: Vec<_> = zipstep::measure::Strategy::builtins().iter().map(|wait| wait.name()).collect();
            assert_eq!(builtins, [$($(#[$only])? wait::$strategy::NAME),+]);
        }
    };
    (@tests $strategy:ident: $($test:ident),+) => {
        $(#[test]
        fn $test() {
            super::$test::<zipstep::wait::$strategy>();
        })+
    };
}

for_each_strategy! {
    spin: Spin,
    pause: Pause,
    paced: Paced,
    backoff: Backoff,
    yielding: Yield,
    sleep: Sleep,
    park: Park,
    futex: Futex,
    condvar: Condvar,
    channel: Channel,
    adaptive: Adaptive,
    hybrid: Hybrid,
    predictive: Predictive,
    #[cfg(all(target_os = "linux", not(zipstep_portable)))]
    eventfd: EventFd,
}

/// Claims success without asking.
#[derive(Default)]
struct Liar(AtomicUsize);

impl WaitStrategy for Liar {
    const NAME: &'static str = "liar";

    fn wait(&self, mut ready: impl FnMut() -> bool, _: Option<Instant>) -> bool {
        thread::yield_now();
        self.0.fetch_add(1, SeqCst).is_multiple_of(2) || ready()
    }
}

#[test]
fn a_wrong_strategy_cannot_open_a_guard() {
    for &program in Program::ALL {
        assert_eq!(Zip::new(program, 50).block_cells(2).run::<Liar>().unwrap().iter().len(), 50);
    }
}

#[test]
fn threads_beyond_255_never_write_the_unwritten_value() {
    let vector = Zip::new(Program::Textbook, 259).threads(258).run::<wait::Futex>().unwrap();
    assert_eq!(vector.to_vec()[253..], [253, 254, 0, 1, 2, 0]);
}

#[test]
fn a_calibrated_pace_zips_correctly() {
    use zipstep::measure::calibrate;
    use zipstep::zip::{Program, Zip};

    let cpus = zipstep::machine::Machine::detect().usable();
    assert!(calibrate(Program::Inline, [cpus[0]; 2]).unwrap_err().to_string().contains("twice"));
    let [first, second, ..] = cpus[..] else { return };
    let pace = calibrate(Program::Inline, [first, second]).unwrap();
    let zip = Zip::new(Program::Inline, 130).pinned([first, second]);
    let vector = zip.run_with(|| zipstep::wait::Paced::new(pace), &zipstep::wait::Limit::none()).unwrap();
    assert_eq!(vector.to_vec(), [0, 1].repeat(65));
}
