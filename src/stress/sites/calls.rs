//! The calls of a site under test.

use super::model::Model;
use crate::wait::{Limit, Stopped};

/// A `put` that gives up returns its value with the reason.
pub(super) type Sent = Result<(), (u64, Stopped)>;
type Put = Box<dyn Fn(u64, &Limit) -> Sent + Send + Sync>;
type Get = Box<dyn Fn(&Limit) -> Result<u64, Stopped> + Send + Sync>;

/// A call without a limit goes to the site's plain method.
pub(super) struct Subject {
    pub(super) name: &'static str,
    pub(super) model: Model,
    pub(super) has_data: bool,
    pub(super) put: Put,
    pub(super) get: Get,
    pub(super) try_put: Option<Box<dyn Fn(u64) -> bool + Send + Sync>>,
    pub(super) try_get: Option<Box<dyn Fn() -> Option<u64> + Send + Sync>>,
}
