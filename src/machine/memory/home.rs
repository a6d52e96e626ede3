//! Puts all the [`Pages`](crate::machine::pages::Pages) that a thread makes on one node, whichever job
//! they are for and whichever thread touches them first.

use std::cell::RefCell;
use std::ops::Range;
use std::sync::{Arc, Mutex, PoisonError};

use super::nodes::{Census, Node};
use crate::Result;

thread_local! {
    static CURRENT: RefCell<Option<(Node, Arc<Mutex<Census>>)>> = const { RefCell::new(None) };
}

/// While this lives, the pages that its thread maps go to one node.
pub(crate) struct Home(Arc<Mutex<Census>>);

impl Home {
    pub(crate) fn enter(node: usize) -> Result<Self> {
        let census = Arc::default();
        CURRENT.set(Some((Node::new(node)?, Arc::clone(&census))));
        Ok(Self(census))
    }

    /// Of the pages that were used and freed so far, the share that was on the node.
    pub(crate) fn share(&self) -> Option<f64> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner).share()
    }
}

impl Drop for Home {
    fn drop(&mut self) {
        CURRENT.set(None);
    }
}

/// A mapping's stay on a node. Dropping it reads back where the pages are, so drop it before the mapping.
pub(in crate::machine) struct Stay {
    node: Node,
    addresses: Range<usize>,
    census: Arc<Mutex<Census>>,
}

impl Stay {
    /// `None` if the calling thread has no [`Home`].
    pub(in crate::machine) fn begin(addresses: Range<usize>) -> Result<Option<Self>> {
        let Some((node, census)) = CURRENT.with_borrow(Clone::clone) else { return Ok(None) };
        node.attract(addresses.clone())?;
        Ok(Some(Self { node, addresses, census }))
    }
}

impl Drop for Stay {
    fn drop(&mut self) {
        let found = self.node.census(self.addresses.clone());
        self.census.lock().unwrap_or_else(PoisonError::into_inner).add(found);
    }
}
