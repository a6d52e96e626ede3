//! The page of a live auction.

use askama::Template;

use crate::Result;
use crate::report::text::printable;
use crate::report::{AuctionEvents, EventKind, EventLine};

/// A page shows no more posts than this, so that a flood of bids does not make it slow to write.
const MOST_POSTS: usize = 200;

#[derive(Template)]
#[template(path = "board.html")]
struct Board {
    item: String,
    terms: String,
    status: String,
    is_live: bool,
    /// The newest first: price, bidder and time.
    posts: Vec<[String; 3]>,
    earlier: usize,
}

impl AuctionEvents {
    /// A page of the item, the latest posts and the result. Until the close it refreshes itself.
    pub fn board(&self) -> Result<String> {
        let text = |text: &Option<String>| printable(text.as_deref().unwrap_or_default()).into_owned();
        let say = |line: &EventLine| printable(&line.sentence()).into_owned();
        let posts = self.rows.iter().rev().filter(|line| line.event == EventKind::Next);
        let opening = self.rows.first();
        let latest = self.rows.last();
        super::render(&Board {
            item: opening.map(|line| text(&line.item)).unwrap_or_default(),
            terms: opening.map(say).unwrap_or_default(),
            status: match latest {
                Some(line) if line.event == EventKind::Final => say(line),
                Some(line) if line.event == EventKind::Next => format!("Best bid: {}", say(line)),
                _ => "No bids yet".to_owned(),
            },
            is_live: latest.is_none_or(|line| line.event != EventKind::Final),
            earlier: posts.clone().count().saturating_sub(MOST_POSTS),
            posts: posts
                .take(MOST_POSTS)
                .map(|line| [line.price.to_string(), text(&line.bidder), format!("{:.1} s", line.at)])
                .collect(),
        })
    }
}
