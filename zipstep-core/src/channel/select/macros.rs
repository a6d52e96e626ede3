//! `select!` and `select_biased!`, and what their expansions call.

use std::mem::ManuallyDrop;
use std::time::Duration;

use super::SelectedOperation;
pub use super::run::Operation;
use super::run::{Goal, Selection};
use crate::wait::Limit;

/// Waits until one of several channel operations is ready, does that one, and runs its arm.
///
/// | Arm | Runs when |
/// |---|---|
/// | `recv(receiver) -> result => body` | there is a value, or the senders are gone |
/// | `send(sender, value) -> result => body` | there is room, or the receivers are gone; only then is `value` evaluated |
/// | `default => body` | no operation is ready now |
/// | `default(timeout) => body` | none has become ready for so long |
///
/// Of several that are ready, each is equally likely. The macro's value is that of the arm. It waits with the
/// default strategy; for another, for a [`Limit`], or for a list that is built at run time, use
/// [`Select`](crate::channel::Select).
///
/// ```
/// # use zipstep_core as zipstep;
/// use std::time::Duration;
/// use zipstep::channel::{after, select, unbounded};
///
/// let (bidder, bids) = unbounded();
/// let closing = after(Duration::from_millis(5));
/// bidder.send(120).unwrap();
/// let mut best = 100;
/// loop {
///     select! {
///         recv(bids) -> bid => best = best.max(bid.unwrap()),
///         recv(closing) -> _ => break,
///     }
/// }
/// println!("sold for {best}");
/// ```
#[doc(hidden)]
#[macro_export]
macro_rules! __select {
    ($($arms:tt)*) => {
        $crate::__select_arms!(@parse false [] [] $($arms)*)
    };
}

/// Like [`select!`](crate::channel::select), but of several operations that are ready it takes the first.
#[doc(hidden)]
#[macro_export]
macro_rules! __select_biased {
    ($($arms:tt)*) => {
        $crate::__select_arms!(@parse true [] [] $($arms)*)
    };
}

/// The first rules split the arms, and collect the operations and the default. The last ones generate the code.
#[doc(hidden)]
#[macro_export]
macro_rules! __select_arms {
    // Reads the head of the next arm.
    (@parse $biased:tt $operations:tt $default:tt) => {
        $crate::__select_arms!(@start $biased $default $operations)
    };
    (@parse $biased:tt $operations:tt $default:tt recv($end:expr $(,)?) -> $result:pat => $($rest:tt)*) => {
        $crate::__select_arms!(@body $biased $operations $default (recv Receiver ($end) () ($result)) $($rest)*)
    };
    (@parse $biased:tt $operations:tt $default:tt send($end:expr, $value:expr $(,)?) -> $result:pat => $($rest:tt)*) => {
        $crate::__select_arms!(@body $biased $operations $default (send Sender ($end) ($value) ($result)) $($rest)*)
    };
    (@parse $biased:tt $operations:tt [] default $(())? => $($rest:tt)*) => {
        $crate::__select_arms!(@body $biased $operations [] (default (AtOnce)) $($rest)*)
    };
    (@parse $biased:tt $operations:tt [] default($timeout:expr $(,)?) => $($rest:tt)*) => {
        $crate::__select_arms!(@body $biased $operations [] (default (After($timeout))) $($rest)*)
    };
    (@parse $biased:tt $operations:tt [$($first:tt)+] default $($rest:tt)*) => {
        ::std::compile_error!("a `select!` can have only one `default` arm")
    };
    (@parse $biased:tt $operations:tt $default:tt $($rest:tt)+) => {
        ::std::compile_error!(::std::concat!(
            "expected `recv(receiver) -> result =>`, `send(sender, value) -> result =>`, `default =>` or ",
            "`default(timeout) =>` in `select!`, at: ",
            ::std::stringify!($($rest)+),
        ))
    };

    // Reads its body, which needs no comma after it if it is a block or the last.
    (@body $biased:tt $operations:tt $default:tt $head:tt { $($body:tt)* }, $($rest:tt)*) => {
        $crate::__select_arms!(@add $biased $operations $default $head ({ $($body)* }) $($rest)*)
    };
    (@body $biased:tt $operations:tt $default:tt $head:tt { $($body:tt)* } $($next:ident $($rest:tt)*)?) => {
        $crate::__select_arms!(@add $biased $operations $default $head ({ $($body)* }) $($next $($rest)*)?)
    };
    (@body $biased:tt $operations:tt $default:tt $head:tt $body:expr $(, $($rest:tt)*)?) => {
        $crate::__select_arms!(@add $biased $operations $default $head ($body) $($($rest)*)?)
    };
    (@body $biased:tt $operations:tt $default:tt $head:tt $($rest:tt)*) => {
        ::std::compile_error!("expected an expression and then a comma after `=>` in `select!`")
    };
    (@add $biased:tt $operations:tt [] (default $wait:tt) $body:tt $($rest:tt)*) => {
        $crate::__select_arms!(@parse $biased $operations [$wait $body] $($rest)*)
    };
    (@add $biased:tt [$($operations:tt)*] $default:tt $head:tt $body:tt $($rest:tt)*) => {
        $crate::__select_arms!(@parse $biased [$($operations)* ($head $body)] $default $($rest)*)
    };

    // Evaluates the time-out before the ends are borrowed, since it may need what they are borrowed from.
    (@start $biased:tt [(After($timeout:expr)) $body:tt] $operations:tt) => {{
        let timeout = $timeout;
        $crate::__select_arms!(@bind $biased [(After(timeout)) $body] [] (0usize) $operations)
    }};
    (@start $biased:tt $default:tt $operations:tt) => {
        $crate::__select_arms!(@bind $biased $default [] (0usize) $operations)
    };

    // Evaluates each end once. The `match` keeps its temporaries alive, and each `end` is a different name.
    (@bind $biased:tt $default:tt [$($bound:tt)*] ($index:expr)
        [(($call:ident $type:ident ($end:expr) $value:tt $result:tt) $body:tt) $($rest:tt)*]
    ) => {
        match &$end {
            end => {
                let end: &$crate::channel::$type<_> = end;
                $crate::__select_arms!(
                    @bind $biased $default [$($bound)* ($call end ($index) $value $result $body)] ($index + 1) [$($rest)*]
                )
            }
        }
    };
    (@bind $biased:tt [] [] $index:tt []) => {
        ::std::compile_error!("a `select!` needs at least one arm")
    };
    (@bind $biased:tt [] $bound:tt $index:tt []) => {
        $crate::__select_arms!(
            @bind $biased [(Never) (::std::unreachable!("a select without a default never gives up"))] $bound $index []
        )
    };
    (@bind $biased:tt [($($give_up:tt)*) ($default:expr)]
        [$(($call:ident $end:ident ($index:expr) ($($value:expr)?) ($result:pat) ($body:expr)))*] $count:tt []
    ) => {{
        let chosen = $crate::internal::select::choose(
            &mut [$($crate::internal::select::Operation::$call($end, $index)),*],
            $biased,
            $crate::internal::select::GiveUp::$($give_up)*,
        );
        match chosen.index() {
            $(::std::option::Option::Some(index) if index == $index => {
                // Bound first, so that a value which the pattern ignores still lives through the arm.
                let result = chosen.into_operation().$call($end $(, $value)?);
                let $result = result;
                $body
            })*
            _ => $default,
        }
    }};
}

/// When a macro's select gives up.
pub enum GiveUp {
    /// It has no `default` arm.
    Never,
    /// It has a plain one.
    AtOnce,
    /// It has one with this time-out.
    After(Duration),
}

/// What a macro's select has chosen. It has no `Drop`, so that an arm may assign to a variable that an operation
/// borrowed.
pub struct Chosen<'a>(ManuallyDrop<Option<SelectedOperation<'a>>>);

// An arm of an async function may await, and the compiler then counts this as part of the future.
// SAFETY: as for `Select`: a value is moved only by a call that is given the channel's end.
unsafe impl Send for Chosen<'_> {}

impl<'a> Chosen<'a> {
    /// `None` for the `default` arm.
    #[inline]
    pub fn index(&self) -> Option<usize> {
        self.0.as_ref().map(SelectedOperation::index)
    }

    /// The operation that has that index.
    #[inline]
    pub fn into_operation(self) -> SelectedOperation<'a> {
        ManuallyDrop::into_inner(self.0).expect("an operation was chosen")
    }
}

/// Runs a macro's select.
#[inline(always)]
pub fn choose<'a>(operations: &mut [Operation<'a>], is_biased: bool, give_up: GiveUp) -> Chosen<'a> {
    let mut selection = Selection { operations, is_biased, goal: Goal::Start, strategy: None };
    let choice = match give_up {
        GiveUp::Never => selection.choose(const { &Limit::NONE }).ok(),
        GiveUp::AtOnce => selection.try_choose(),
        GiveUp::After(timeout) => selection.choose(&Limit::timeout(timeout)).ok(),
    };
    Chosen(ManuallyDrop::new(choice.map(SelectedOperation::new)))
}
