//! What a column can hold, and the names that people give it.

use super::time::TimeUnit;
use crate::named::named_enum;

named_enum! {
    /// What a column of a bid log can hold. Only amount and time are needed.
    pub enum Column as "column" {
        /// Which auction the bid is for. Without it each lot or item is an auction, or else the whole file.
        Auction = "auction",
        /// How much is bid.
        Amount = "amount",
        /// When.
        Time = "time",
        /// The day, where the time column has only the time of day.
        Date = "date",
        /// Who bids.
        Bidder = "bidder",
        /// The auction's minimum.
        Minimum = "minimum",
        /// When the auction opened, for calendar and Unix times.
        Start = "start",
        /// What is for sale.
        Item = "item",
        /// Which lot the bid is for. Each lot of an auction is sold by itself.
        Lot = "lot",
    }
}

/// Things that are auctioned. With `id` or the like after it, each names an auction.
const GOODS: &str = "product ad advert advertisement tender rfq property vehicle car asset token nft article \
                     artwork domain project job contract sale listing item goods good commodity";
/// The last words of names that label something.
const KEY_WORDS: &str = "id no nr num number ref reference key code sku uuid guid";

impl Column {
    /// Its usual names, and then those that count only where none of these is present.
    pub(crate) const fn names(self) -> [&'static str; 2] {
        match self {
            Self::Auction => [
                "auctionid auction auctionno auctionnumber auctionname",
                "auctionref auctionkey auctioncode idauction aid",
            ],
            Self::Lot => [
                "lot lotid lotno lotnumber lotnr lotnum lotref",
                "listing listingid itemid itemno itemnumber",
            ],
            Self::Amount => ["bid amount bidamount bidamt bidprice bidvalue", "offer price value"],
            Self::Time => [
                "bidtime timestamp time datetime bidtimestamp biddatetime",
                "placedat createdat bidat offset elapsed seconds at ts when bidtimedate biddateandtime timeofbid",
            ],
            Self::Date => ["biddate date", "dateofbid"],
            Self::Bidder => ["bidder biddername", "bidderid user username userid buyer"],
            Self::Minimum => [
                "openbid openingbid minimum minimumbid minbid startingbid startbid",
                "min minprice minimumprice startprice startingprice openingprice reserve reserveprice",
            ],
            Self::Start => {
                ["start starttime auctionstart startedat startsat opened openedat opentime", "startdate"]
            }
            Self::Item => ["item itemname", "title product description"],
        }
    }
}

pub(crate) fn is_among(word: &str, list: &str) -> bool {
    list.split_whitespace().any(|one| one == word)
}

/// Letters and digits in lower case, without a unit in brackets.
pub(crate) fn normalised(name: &str) -> String {
    let name = name.split(['(', '[']).next().unwrap_or(name);
    name.chars().filter(|c| c.is_alphanumeric()).flat_map(char::to_lowercase).collect()
}

/// What a name such as `stall_ref` labels: `stall`.
pub(crate) fn labelled(name: &str) -> Option<String> {
    let name = normalised(name);
    let stem =
        KEY_WORDS.split_whitespace().filter_map(|word| name.strip_suffix(word)).min_by_key(|stem| stem.len());
    stem.map(str::to_owned)
}

/// Whether the name is that of an auctioned thing's key, such as `product_id`.
pub(crate) fn labels_goods(name: &str) -> bool {
    normalised(name) == "sku" || labelled(name).is_some_and(|stem| is_among(&stem, GOODS))
}

/// `time` and its unit, from `time_ms` or `Time (ms)`.
pub(crate) fn split_unit(name: &str) -> Option<(&str, TimeUnit)> {
    let (stem, unit) = name.trim_end_matches([')', ']']).rsplit_once(['_', ' ', '-', '(', '[', '/'])?;
    Some((stem, unit.parse().ok()?))
}
