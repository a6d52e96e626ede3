//! A check that failed.

pub(crate) struct Finding {
    pub(crate) expected: String,
    pub(crate) seen: String,
    /// Where each thread was, if they were stuck.
    pub(crate) positions: Vec<String>,
    /// The generated program and its history, if it was one.
    pub(crate) program: Vec<String>,
}

pub(crate) type Checked<T = ()> = Result<T, Finding>;

impl Finding {
    pub(crate) fn new(expected: impl Into<String>, seen: String) -> Self {
        Self { expected: expected.into(), seen, positions: Vec::new(), program: Vec::new() }
    }
}

/// Returns a [`Finding`] unless the condition holds: `check!(condition, "expected", "seen {}", …)`.
macro_rules! check {
    ($condition:expr, $expected:expr, $($seen:tt)+) => {
        let holds: bool = $condition;
        if !holds {
            return Err($crate::stress::harness::Finding::new($expected, format!($($seen)+)));
        }
    };
}
pub(crate) use check;
