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
                     art artwork painting domain project job contract sale listing item goods good commodity";
/// Those who bid.
pub(crate) const PEOPLE: &str = "bidder user buyer customer member participant player account supplier";
/// The first or last words of names that label something.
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

/// What a name such as `stall_ref` or `id_stall` labels: `stall`.
pub(crate) fn labelled(written: &str) -> Option<String> {
    let name = normalised(written);
    let stem =
        KEY_WORDS.split_whitespace().filter_map(|word| name.strip_suffix(word)).min_by_key(|stem| stem.len());
    let is_key_first = || words(written).first().is_some_and(|first| is_among(first, KEY_WORDS));
    let after_key = || {
        KEY_WORDS.split_whitespace().filter_map(|word| name.strip_prefix(word)).min_by_key(|stem| stem.len())
    };
    stem.or_else(|| after_key().filter(|_| is_key_first())).map(str::to_owned)
}

/// Whether the name is that of an auctioned thing's key, such as `product_id`.
pub(crate) fn labels_goods(name: &str) -> bool {
    normalised(name) == "sku" || labelled(name).is_some_and(|stem| is_among(&stem, GOODS))
}

/// `time` and its unit, from `time_ms` or `Time (ms)`.
fn split_unit(name: &str) -> Option<(&str, TimeUnit)> {
    let (stem, unit) = name.trim_end_matches([')', ']']).rsplit_once(['_', ' ', '-', '(', '[', '/'])?;
    Some((stem, unit.parse().ok()?))
}

/// The words of a name in lower case, from `MsBetweenFrames` or `time_ms`.
fn words(name: &str) -> Vec<String> {
    let mut spaced = String::new();
    let mut previous = ' ';
    for letter in name.chars() {
        if letter.is_uppercase() && previous.is_lowercase() || !letter.is_alphanumeric() {
            spaced.push(' ');
        }
        if letter.is_alphanumeric() {
            spaced.extend(letter.to_lowercase());
        }
        previous = letter;
    }
    spaced.split_whitespace().map(str::to_owned).collect()
}

pub(crate) fn has_word(name: &str, list: &str) -> bool {
    words(name).iter().any(|word| is_among(word, list))
}

/// Whether the name of a column of times is among the `usual` ones, with or without its unit.
pub(crate) fn is_usual(name: &str, usual: &str) -> bool {
    is_among(&normalised(name), usual)
        || split_unit(name).is_some_and(|(stem, _)| is_among(&normalised(stem), usual))
}

/// The unit in a name such as `time_h`, `TimeInSeconds` or `msBetweenFrames`.
pub(crate) fn unit_in(name: &str) -> Option<TimeUnit> {
    let of_clock =
        |word: &String| word.parse().ok().filter(|unit| word.len() > 1 && TimeUnit::OF_CLOCKS.contains(unit));
    split_unit(name).map(|(_, unit)| unit).or_else(|| words(name).iter().find_map(of_clock))
}

/// The words of a name but for its unit: `tv` from `tv_nsec`.
pub(crate) fn without_unit(name: &str) -> Vec<String> {
    words(name).into_iter().filter(|word| word != "in" && word.parse::<TimeUnit>().is_err()).collect()
}

/// The evidence that a column without a usual name holds the bidders: `id_user`, or less so `customer name`.
pub(crate) fn names_people(name: &str) -> Option<i32> {
    let is_key = labelled(name).is_some_and(|stem| is_among(&stem, PEOPLE));
    let is_part = |word: &String| is_among(word, PEOPLE) || is_among(word, "name login handle alias");
    let is_name = has_word(name, PEOPLE) && words(name).iter().all(is_part);
    (is_key || is_name).then(|| i32::from(is_key) + 2 * i32::from(has_word(name, "bidder user buyer")))
}

/// Whether a row that begins with this cell sums up the others.
pub(crate) fn is_total(cell: &str) -> bool {
    is_label(cell, &["total", "totals", "subtotal", "grandtotal", "sum", "overall", "mean", "average", "avg"])
}

/// Whether it gives their total or another statistic. `Max` may also be a person.
pub(crate) fn is_statistic(cell: &str) -> bool {
    is_total(cell)
        || is_label(cell, &["median", "min", "minimum", "max", "maximum", "std", "stdev", "stddev"])
}

/// Whether the cell is one of `labels`, in any case, spacing and punctuation.
fn is_label(cell: &str, labels: &[&str]) -> bool {
    let letters = || cell.chars().filter(|c| c.is_alphanumeric()).map(|c| c.to_ascii_lowercase());
    cell.starts_with(char::is_alphabetic) && labels.iter().any(|label| letters().eq(label.chars()))
}
