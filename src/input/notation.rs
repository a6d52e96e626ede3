//! Numbers as people write them. Nothing here guesses: a number that reads differently with a
//! decimal point and with a decimal comma comes back with both readings.

use std::str::FromStr;

use serde::{Deserialize, Deserializer};

use super::amount::Amount;
use super::sheet::excerpt;
use crate::Error;

/// What is wrong with a value, as words that follow it in a message.
pub(crate) type Cause = &'static str;

const NOT_A_NUMBER: Cause = "is not a number";
const TOO_LARGE: Cause = "is too large; the limit is 20 digits before the decimal mark";

/// Signs and codes that may stand before or after an amount. Each line is one currency.
const CURRENCIES: &[&[&str]] = &[
    &["US $", "US$", "USD", "$"],
    &["EUR", "€"],
    &["GBP", "£"],
    &["JPY", "CNY", "¥", "￥", "円", "元"],
    &["CAD", "CA$", "C $", "C$"],
    &["AUD", "AU $", "AU$", "A$"],
    &["BRL", "R$"],
    &["CHF", "Fr."],
    &["INR", "₹", "Rs."],
    &["KRW", "₩"],
    &["PLN", "zł"],
    &["CZK", "Kč"],
    &["RUB", "₽"],
    &["TRY", "₺"],
    &["SEK", "NOK", "DKK", "kr.", "kr"],
    &["BTC", "₿"],
];

/// A value under each of two conventions, such as decimal point and decimal comma.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Reading<T> {
    pub(crate) first: T,
    pub(crate) second: T,
    /// Whether the text fits only the second convention, or only the first.
    pub(crate) proves_second: Option<bool>,
}

impl<T: Copy + PartialEq> Reading<T> {
    pub(crate) fn sure(value: T) -> Self {
        Self { first: value, second: value, proves_second: None }
    }

    /// From what each convention makes of a text. Fails as the first does if neither fits.
    pub(crate) fn of<E>(first: Result<T, E>, second: Result<T, E>) -> Result<Self, E> {
        match (first, second) {
            (Ok(first), Ok(second)) => Ok(Self { first, second, proves_second: None }),
            (Ok(only), Err(_)) => Ok(Self { proves_second: Some(false), ..Self::sure(only) }),
            (Err(_), Ok(only)) => Ok(Self { proves_second: Some(true), ..Self::sure(only) }),
            (Err(cause), Err(_)) => Err(cause),
        }
    }

    pub(crate) fn is_doubtful(&self) -> bool {
        self.first != self.second
    }

    pub(crate) fn pick(&self, second: bool) -> T {
        if second { self.second } else { self.first }
    }
}

pub(crate) struct Money<'a> {
    pub(crate) value: Reading<Amount>,
    /// The currency's code, if one was written.
    pub(crate) currency: Option<&'a str>,
}

/// The digits and the code of `12.50 RON` or `RON 12.50`.
fn without_code(text: &str) -> Option<(&str, Option<&str>)> {
    let is_code = |code: &str| code.bytes().all(|byte| byte.is_ascii_uppercase());
    let (first, last) = (text.split_at_checked(3), text.split_at_checked(text.len().checked_sub(3)?));
    // Without the space, `LOT12` would be an amount.
    let before = first.filter(|(code, digits)| is_code(code) && digits.starts_with(char::is_whitespace));
    let after = last
        .map(|(digits, code)| (code, digits))
        .filter(|(code, digits)| is_code(code) && !digits.is_empty());
    before.or(after).map(|(code, digits)| (digits.trim(), Some(code)))
}

pub(crate) fn amount(text: &str) -> Result<Money<'_>, Cause> {
    let is_bare =
        text.starts_with(|c: char| c.is_ascii_digit()) && text.ends_with(|c: char| c.is_ascii_digit());
    let mut signs = CURRENCIES.iter().flat_map(|names| names.iter().map(move |sign| (*sign, *names)));
    let without = |(sign, names): (&str, &[&'static str])| {
        let code = names.iter().copied().find(|name| name.bytes().all(|byte| byte.is_ascii_uppercase()));
        Some((text.strip_prefix(sign).or_else(|| text.strip_suffix(sign))?.trim(), code))
    };
    let (digits, currency) =
        if is_bare { None } else { signs.find_map(without).or_else(|| without_code(text)) }
            .unwrap_or((text, None));
    let mut value = number(digits, Precision::Exact)?;
    // Nobody who writes dollars or pounds with a sign gives them three decimals after a comma.
    if value.is_doubtful() && digits.contains(',') && text.starts_with(['$', '£']) {
        value = Reading { proves_second: Some(false), ..Reading::sure(value.first) };
    }
    Ok(Money { value, currency })
}

/// What to do about more decimals than an [`Amount`] holds.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Precision {
    Exact,
    Truncated,
}

/// The readings with a decimal point and with a decimal comma.
pub(crate) fn number(text: &str, precision: Precision) -> Result<Reading<Amount>, Cause> {
    if text.is_empty() {
        return Err("is empty");
    }
    if text.starts_with(['-', '−', '(']) || text.ends_with('-') {
        return Err(if text.contains(|c: char| c.is_ascii_digit()) { "is negative" } else { NOT_A_NUMBER });
    }
    let text = text.strip_prefix('+').unwrap_or(text);
    let (digits, exponent) = match text.split_once(['e', 'E']) {
        Some((digits, exponent)) => (digits, exponent.parse().map_err(|_| NOT_A_NUMBER)?),
        None => (text, 0),
    };
    let with = |mark, grouping| decimal(digits, exponent, [mark, grouping], precision);
    match with('.', ',') {
        Ok(value) if !digits.contains(['.', ',']) => Ok(Reading::sure(value)),
        Err(NOT_A_NUMBER) => {
            with(',', '.').map(|only| Reading { proves_second: Some(true), ..Reading::sure(only) })
        }
        point => Reading::of(point, with(',', '.')),
    }
}

fn decimal(
    text: &str,
    exponent: i32,
    [mark, grouping]: [char; 2],
    precision: Precision,
) -> Result<Amount, Cause> {
    let (whole, fraction) = text.split_once(mark).unwrap_or((text, ""));
    let is_digits = |text: &str| text.bytes().all(|byte| byte.is_ascii_digit());
    let is_grouped = || {
        let mut groups = whole.split([grouping, ' ', '\u{a0}', '\u{202f}', '\'', '’']);
        // Groups between the first and the last have three digits, or two as in India.
        let fits = |group: &str, least: usize| (least..=3).contains(&group.len()) && is_digits(group);
        // A number keeps to one separator, so the comma of `1 000,010` is its decimal mark.
        let is_mixed =
            whole.contains(grouping) && whole.contains(|c: char| c != grouping && !c.is_ascii_digit());
        !is_mixed
            && groups.next_back().is_some_and(|last| fits(last, 3))
            && groups.next().is_some_and(|first| fits(first, 1) && !first.starts_with('0'))
            && groups.all(|group| fits(group, 2))
    };
    if whole.len() + fraction.len() == 0 || !is_digits(fraction) || !(is_digits(whole) || is_grouped()) {
        return Err(NOT_A_NUMBER);
    }

    let whole = whole.bytes().filter(u8::is_ascii_digit);
    // How many of the digits lie at or above the smallest unit.
    let mut places = whole.clone().count() as i64 + i64::from(exponent) + i64::from(Amount::DECIMALS);
    let mut units = 0u128;
    for digit in whole.chain(fraction.bytes()).map(|byte| u128::from(byte - b'0')) {
        if places > 0 {
            units = units.checked_mul(10).and_then(|units| units.checked_add(digit)).ok_or(TOO_LARGE)?;
            places -= 1;
        } else if digit != 0 && precision == Precision::Exact {
            return Err("has more than the limit of 18 decimals");
        }
    }
    let scale = u32::try_from(places.max(0)).ok().and_then(|places| 10u128.checked_pow(places));
    scale.and_then(|scale| units.checked_mul(scale)).and_then(Amount::from_units).ok_or(TOO_LARGE)
}

/// Takes a currency sign, thousands separators, and a decimal point or comma. `1.234` has a decimal
/// point, and `1,234` is refused as ambiguous.
impl FromStr for Amount {
    type Err = Error;

    fn from_str(text: &str) -> crate::Result<Self> {
        let refuse = |cause: &str| Error::Input(format!("{} {cause}", excerpt(text)));
        match amount(text.trim()).map_err(refuse)?.value {
            reading if reading.is_doubtful() && text.contains(',') => {
                Err(refuse("is ambiguous; write it without the comma, or with a decimal point"))
            }
            reading => Ok(reading.first),
        }
    }
}

impl<'de> Deserialize<'de> for Amount {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        String::deserialize(deserializer)?.parse().map_err(serde::de::Error::custom)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn read(text: &str) -> String {
        match amount(text) {
            Ok(Money { value, .. }) if value.is_doubtful() => format!("{} or {}", value.first, value.second),
            Ok(Money { value, .. }) => value.first.to_string(),
            Err(cause) => cause.to_owned(),
        }
    }

    #[test]
    fn ordinary_spellings_are_one_amount() {
        for text in [
            "1234.5",
            "1,234.50",
            "1.234,5",
            "1 234,50 €",
            "US $1,234.50",
            "CHF 1'234.50",
            "1234.50 RON",
            "HUF 1 234,5",
            "1.2345E+3",
            "+01234.5",
        ] {
            assert_eq!(read(text), "1234.5", "{text}");
        }
        assert_eq!(
            ["1,23,456", "$1,234", "0,125", ".5", "5e-18"].map(read),
            ["123456", "1234", "0.125", "0.5", "0.000000000000000005"]
        );
        assert_eq!(
            read("99999999999999999999.999999999999999999"),
            "99999999999999999999.999999999999999999"
        );
    }

    #[test]
    fn three_digits_after_a_lone_mark_have_two_readings() {
        assert_eq!(["1,234", "1.234"].map(read), ["1234 or 1.234", "1.234 or 1234"]);
    }

    #[test]
    fn bad_amounts_have_a_cause() {
        for text in ["NaN", "inf", "5k", "1.2.3", "1,2,3", "12 34", ".", "-", "0x10", "1e", "５"] {
            assert_eq!(read(text), NOT_A_NUMBER, "{text}");
        }
        assert_eq!(["-5", "(5.00)", "$-5", "-$5"].map(read), ["is negative"; 4]);
        assert_eq!(["1e20", "1e999999999", &"9".repeat(5000)].map(read), [TOO_LARGE; 3]);
        assert!(read("1e-19").contains("18 decimals"));
    }
}
