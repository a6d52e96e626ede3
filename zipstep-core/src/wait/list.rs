//! The one list of the built-in strategies.

use super::*;

/// Something that exists once for each strategy, such as a table of loops compiled for it.
pub trait PerStrategy {
    /// The value for the strategy `W`.
    fn of<W: WaitStrategy + Default>() -> Self;
}

struct Name(&'static str);

impl PerStrategy for Name {
    fn of<W: WaitStrategy + Default>() -> Self {
        Self(W::NAME)
    }
}

/// The built-in strategies. Every command takes its choices from this list.
pub fn builtins<T: PerStrategy>() -> Vec<T> {
    vec![
        T::of::<Spin>(),
        T::of::<Pause>(),
        T::of::<Paced>(),
        T::of::<Backoff>(),
        T::of::<Yield>(),
        T::of::<Sleep>(),
        T::of::<Park>(),
        T::of::<Futex>(),
        T::of::<Condvar>(),
        T::of::<Channel>(),
        T::of::<Adaptive>(),
        T::of::<Hybrid>(),
        T::of::<Predictive>(),
        #[cfg(all(target_os = "linux", not(zipstep_portable)))]
        T::of::<EventFd>(),
    ]
}

/// The built-in strategy with this name.
pub fn builtin_named<T: PerStrategy>(name: &str) -> crate::Result<T> {
    let names: Vec<&str> = builtins::<Name>().iter().map(|name| name.0).collect();
    if name.trim() == "eventfd" && !names.contains(&"eventfd") {
        return Err(crate::Error::Unsupported(
            "eventfd exists only on Linux; futex is the nearest here".into(),
        ));
    }
    let found = builtins().into_iter().zip(&names).find(|(_, builtin)| **builtin == name.trim());
    found
        .map(|(strategy, _)| strategy)
        .ok_or_else(|| crate::Error::unknown_name("wait strategy", name, names.clone()))
}
