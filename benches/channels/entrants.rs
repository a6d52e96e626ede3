//! The channels that are compared.

use crate::shapes::{Run, Shape};

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Entrant {
    Zipstep,
    Crossbeam,
    Kanal,
    /// Crossfire for any number of threads, and in its form for one receiver.
    Crossfire,
    CrossfireMpsc,
    ZipstepSpsc,
    /// With the spin-loop hint between tries, and with nothing.
    RtrbPausing,
    RtrbSpinning,
}

/// So many of an end, which has to be cloned for more than one.
macro_rules! several {
    ($end:expr, $count:expr, cloned) => {
        vec![$end; $count]
    };
    ($end:expr, $count:expr, sole) => {{
        assert_eq!($count, 1);
        vec![$end]
    }};
}

/// Times a channel whose ends have `send` and `recv`.
macro_rules! blocking {
    ($run:expr, $open:expr, $senders:ident, $receivers:ident) => {
        $run.time::<WORDS, _, _>(|senders, receivers| {
            let (sender, receiver) = $open;
            let (puts, gets) =
                (several!(sender, senders, $senders), several!(receiver, receivers, $receivers));
            #[allow(unused_mut, reason = "only some ends need it")]
            (
                puts.into_iter().map(|mut end| move |value| assert!(end.send(value).is_ok())).collect(),
                gets.into_iter().map(|mut end| move || end.recv().unwrap()).collect(),
            )
        })
    };
}

fn rtrb<const WORDS: usize>(run: Run<'_>, capacity: usize, relax: impl Fn() + Copy + Send) -> f64 {
    run.time::<WORDS, _, _>(|_, _| {
        let (mut producer, mut consumer) = rtrb::RingBuffer::new(capacity);
        let put = move |value| {
            while producer.push(value).is_err() {
                relax();
            }
        };
        let get = move || {
            loop {
                match consumer.pop() {
                    Ok(value) => return value,
                    Err(_) => relax(),
                }
            }
        };
        (vec![put], vec![get])
    })
}

impl Entrant {
    pub fn suits(self, shape: Shape) -> bool {
        self != Self::CrossfireMpsc || !matches!(shape, Shape::Stream { receivers: 2.., .. })
    }

    /// The nanoseconds a value, of so many words.
    pub fn time<const WORDS: usize>(self, run: Run<'_>, capacity: Option<usize>) -> f64 {
        match (self, capacity) {
            (Self::Zipstep, Some(room)) => blocking!(run, zipstep::channel::bounded(room), cloned, cloned),
            (Self::Zipstep, None) => blocking!(run, zipstep::channel::unbounded(), cloned, cloned),
            (Self::Crossbeam, Some(room)) => blocking!(run, crossbeam_channel::bounded(room), cloned, cloned),
            (Self::Crossbeam, None) => blocking!(run, crossbeam_channel::unbounded(), cloned, cloned),
            (Self::Kanal, Some(room)) => blocking!(run, kanal::bounded(room), cloned, cloned),
            (Self::Kanal, None) => blocking!(run, kanal::unbounded(), cloned, cloned),
            (Self::Crossfire, Some(room)) => {
                blocking!(run, crossfire::mpmc::bounded_blocking(room), cloned, cloned)
            }
            (Self::Crossfire, None) => blocking!(run, crossfire::mpmc::unbounded_blocking(), cloned, cloned),
            (Self::CrossfireMpsc, Some(room)) => {
                blocking!(run, crossfire::mpsc::bounded_blocking(room), cloned, sole)
            }
            (Self::CrossfireMpsc, None) => {
                blocking!(run, crossfire::mpsc::unbounded_blocking(), cloned, sole)
            }
            (Self::ZipstepSpsc, Some(room)) => {
                blocking!(run, zipstep::channel::spsc::bounded(room), sole, sole)
            }
            (Self::RtrbPausing, Some(room)) => rtrb::<WORDS>(run, room, std::hint::spin_loop),
            (Self::RtrbSpinning, Some(room)) => rtrb::<WORDS>(run, room, || {}),
            (_, None) => unreachable!("the one-to-one rings have a bound"),
        }
    }
}
