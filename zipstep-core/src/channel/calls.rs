//! The calls of a channel's ends, which are the same whether or not an end can be cloned.

/// Implements them for the `Sender` and the `Receiver` in scope, and declares the iterators. It takes the
/// form of the calls' `self`, that word alone, the ends' access to the queue, and `mut` if they need it.
macro_rules! calls {
    ([$($this:tt)+] $self:ident, $access:expr $(, $mut:tt)?) => {
        impl<T> Sender<T> {
            /// Waits until there is room, and sends. Fails if the receivers are gone.
            #[inline(always)]
            pub fn send($($this)+, value: T) -> Result<(), SendError<T>> {
                let limit = const { &$crate::wait::Limit::NONE };
                $self.link.send(&mut $access, value, limit).map_err(|(value, _)| SendError(value))
            }

            /// Sends if there is room now. At capacity 0, that is if a receiver is waiting.
            #[inline(always)]
            pub fn try_send($($this)+, value: T) -> Result<(), TrySendError<T>> {
                $self.link.try_send(&mut $access, value).map_err($crate::channel::errors::of_try_send)
            }

            /// Like [`send`](Self::send), but gives up when `timeout` has passed.
            pub fn send_timeout($($this)+, value: T, timeout: std::time::Duration) -> Result<(), SendTimeoutError<T>> {
                // Most calls need not wait, and so need no clock.
                let Err((value, _)) = $self.link.try_send(&mut $access, value) else { return Ok(()) };
                let limit = $crate::wait::Limit::timeout(timeout);
                $self.link.send(&mut $access, value, &limit).map_err($crate::channel::errors::of_timed_send)
            }

            /// Like [`send`](Self::send), but gives up at `deadline`.
            pub fn send_deadline($($this)+, value: T, deadline: std::time::Instant) -> Result<(), SendTimeoutError<T>> {
                let limit = $crate::wait::Limit::deadline(deadline);
                $self.link.send(&mut $access, value, &limit).map_err($crate::channel::errors::of_timed_send)
            }

            /// Like [`send`](Self::send), but gives up at `limit`.
            pub fn send_within($($this)+, value: T, limit: &$crate::wait::Limit) -> Result<(), SendWithinError<T>> {
                $self.link.send(&mut $access, value, limit).map_err(SendWithinError::of)
            }
        }

        impl<T> Receiver<T> {
            /// Waits for a value. Fails if there is none and the senders are gone.
            #[inline(always)]
            pub fn recv($($this)+) -> Result<T, RecvError> {
                $self.link.receive(&mut $access, const { &$crate::wait::Limit::NONE }).map_err(|_| RecvError)
            }

            /// Takes a value if there is one now. At capacity 0, that is if a sender is waiting.
            #[inline(always)]
            pub fn try_recv($($this)+) -> Result<T, TryRecvError> {
                $self.link.try_receive(&mut $access).map_err($crate::channel::errors::of_try_receive)
            }

            /// Like [`recv`](Self::recv), but gives up when `timeout` has passed.
            pub fn recv_timeout($($this)+, timeout: std::time::Duration) -> Result<T, RecvTimeoutError> {
                // Most calls need not wait, and so need no clock.
                if let Ok(value) = $self.link.try_receive(&mut $access) {
                    return Ok(value);
                }
                let limit = $crate::wait::Limit::timeout(timeout);
                $self.link.receive(&mut $access, &limit).map_err($crate::channel::errors::of_timed_receive)
            }

            /// Like [`recv`](Self::recv), but gives up at `deadline`. A value that is there is taken even later.
            pub fn recv_deadline($($this)+, deadline: std::time::Instant) -> Result<T, RecvTimeoutError> {
                let limit = $crate::wait::Limit::deadline(deadline);
                $self.link.receive(&mut $access, &limit).map_err($crate::channel::errors::of_timed_receive)
            }

            /// Like [`recv`](Self::recv), but gives up at `limit`.
            pub fn recv_within($($this)+, limit: &$crate::wait::Limit) -> Result<T, RecvWithinError> {
                $self.link.receive(&mut $access, limit).map_err(RecvWithinError::of)
            }

            /// The values as they come, until the senders are gone.
            pub fn iter($($this)+) -> Iter<'_, T> {
                Iter($self)
            }

            /// The values that are there, without waiting.
            pub fn try_iter($($this)+) -> TryIter<'_, T> {
                TryIter($self)
            }
        }

        /// Waits for each value, and ends when the senders are gone.
        pub struct Iter<'a, T>(&'a $($mut)? Receiver<T>);

        /// Ends when no value is there.
        pub struct TryIter<'a, T>(&'a $($mut)? Receiver<T>);

        /// Owns a receiver, waits for each value, and ends when the senders are gone.
        pub struct IntoIter<T>(Receiver<T>);

        impl<'a, T> IntoIterator for &'a $($mut)? Receiver<T> {
            type Item = T;
            type IntoIter = Iter<'a, T>;

            fn into_iter(self) -> Iter<'a, T> {
                Iter(self)
            }
        }

        impl<T> IntoIterator for Receiver<T> {
            type Item = T;
            type IntoIter = IntoIter<T>;

            fn into_iter(self) -> IntoIter<T> {
                IntoIter(self)
            }
        }

        impl<T> std::iter::FusedIterator for Iter<'_, T> {}
        impl<T> std::iter::FusedIterator for IntoIter<T> {}

        $crate::channel::calls::calls!(@iterator Iter['_], recv);
        $crate::channel::calls::calls!(@iterator TryIter['_], try_recv);
        $crate::channel::calls::calls!(@iterator IntoIter[], recv);
        $crate::channel::calls::calls!(@end Sender, remove_sender);
        $crate::channel::calls::calls!(@end Receiver, remove_receiver);
    };
    (@iterator $name:ident[$($lifetime:lifetime)?], $call:ident) => {
        impl<T> Iterator for $name<$($lifetime,)? T> {
            type Item = T;

            #[inline(always)]
            fn next(&mut self) -> Option<T> {
                self.0.$call().ok()
            }
        }

        $crate::channel::calls::calls!(@debug $name[$($lifetime)?]);
    };
    (@end $name:ident, $remove:ident) => {
        impl<T> $name<T> {
            /// How many values the channel holds.
            pub fn len(&self) -> usize {
                self.link.len()
            }

            /// Whether it holds none, as one of capacity 0 always does.
            pub fn is_empty(&self) -> bool {
                self.link.is_empty()
            }

            /// Whether it has no room, as one of capacity 0 never has.
            pub fn is_full(&self) -> bool {
                self.link.is_full()
            }

            /// How many values it can hold, if there is a bound.
            pub fn capacity(&self) -> Option<usize> {
                self.link.capacity()
            }

            /// Whether both belong to one channel.
            pub fn same_channel(&self, other: &Self) -> bool {
                Arc::ptr_eq(&self.link, &other.link)
            }
        }

        impl<T> Drop for $name<T> {
            fn drop(&mut self) {
                self.link.$remove();
            }
        }

        $crate::channel::calls::calls!(@debug $name[]);
    };
    (@debug $name:ident[$($lifetime:lifetime)?]) => {
        impl<T> std::fmt::Debug for $name<$($lifetime,)? T> {
            fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
                f.pad(concat!(stringify!($name), " { .. }"))
            }
        }
    };
}
pub(super) use calls;
