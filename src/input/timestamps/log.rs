//! A trace whose times stand among other words. A time is known by how it is written, since the words
//! before it come and go.

use indexmap::IndexMap;

use super::signs::{ENOUGH, FEWEST, Sample, names_times};
use super::table::spaced_names;
use super::{Layout, Place};
use crate::input::columns::{Header, chosen, position};
use crate::input::format::LogFormat;
use crate::input::names::{Column, is_among};
use crate::input::reading::Reading;
use crate::input::sheet::{Row, SPACES, Sheet, excerpt};
use crate::input::time::{self, HOUR, TimeUnit};

/// A time begins within this many words.
const MOST_WORDS: usize = 40;
const MONTHS: &str = "Jan Feb Mar Apr May Jun Jul Aug Sep Oct Nov Dec";
/// Stands in where a log gives no year. It has a leap day.
const SOME_YEAR: &str = "2000";

/// How a time is written.
#[derive(Clone, PartialEq, Eq, Hash)]
enum Shape {
    /// A clock, with this many words of its date before it, and of its zone after it.
    Clock { before: usize, after: usize },
    /// `Feb 3 08:00:00` or `02-03 08:00:00`.
    WithoutYear,
    /// `Feb 3 08:00:00 2024`.
    YearLast,
    /// `240203 080000` or `20240203 080000`.
    Compact,
    /// A number after `key=`, or a decimal before a mark, as in `12.5:` or `(12.5)`.
    Marked { key: String, mark: Option<char> },
    /// A bare number of nine digits or more.
    Large,
    /// A Unix time with decimals inside a word, as in `audit(1700000000.5:7)`.
    Within,
    /// A bare number, which only its place tells from others.
    Word(usize),
    /// Such a number with its unit, as in `250us`.
    Span(usize),
}

/// Where in its line a time stands, and how long it is.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
struct Setting {
    word: usize,
    length: usize,
    follows_prose: bool,
    is_indented: bool,
}

/// Finds a line's time: the one of its shape with `earlier` others before it.
#[derive(Clone)]
pub(super) struct Finder {
    shape: Shape,
    earlier: usize,
    /// Whether all those are parts of times of another shape.
    is_first: bool,
    /// The commonest among the first lines.
    usual: Setting,
}

/// The key of `key=value`, and the value without brackets and punctuation.
fn bare(word: &str) -> (&str, &str) {
    let (key, value) = word.split_once('=').unwrap_or(("", word));
    (
        key,
        value.trim_start_matches(['[', '(', '<', '"']).trim_end_matches([']', ')', '>', '"', ':', ',', ';']),
    )
}

fn has_clock(word: &str) -> bool {
    word.as_bytes()
        .windows(6)
        .any(|part| matches!(part, [b'0'..=b'9', b':', b'0'..=b'5', b'0'..=b'9', b':', b'0'..=b'6']))
}

fn is_number(text: &str) -> bool {
    text.starts_with(|c: char| c.is_ascii_digit())
        && text.bytes().all(|byte| byte.is_ascii_digit() || byte == b'.')
        && text.matches('.').count() <= 1
}

/// `250us`, without a sign before it or a mark after it.
fn span(text: &str) -> Option<&str> {
    let text = text.trim_matches(|c: char| c.is_ascii_punctuation() && !"-.".contains(c));
    let (number, unit) = text.split_at(text.find(char::is_alphabetic)?);
    (is_number(number) && matches!(unit, "s" | "ms" | "us" | "ns")).then_some(text)
}

impl Setting {
    /// Of `text`, which has `shape` at word `at`.
    fn of(line: &str, words: &[&str], at: usize, shape: &Shape, text: &str) -> Self {
        let before = match shape {
            Shape::Clock { before, .. } => *before,
            Shape::WithoutYear | Shape::YearLast => 2,
            Shape::Compact => 1,
            _ => 0,
        };
        let is_prose = |word: &str| {
            let letters = word.trim_matches(['"', '\'', ':', '=', '(', '{', ',']);
            letters.chars().all(char::is_alphabetic)
        };
        let start = at.saturating_sub(before);
        Self {
            word: at,
            length: text.len(),
            follows_prose: words[start].contains('=') || start > 0 && is_prose(words[start - 1]),
            is_indented: line.starts_with('\t') || line.starts_with("  "),
        }
    }
}

impl Shape {
    fn is_number(&self) -> bool {
        matches!(self, Self::Marked { .. } | Self::Large | Self::Within | Self::Word(_))
    }

    /// The time of this shape at word `at`, as [`time::read`] takes it.
    fn text(&self, words: &[&str], at: usize) -> Option<String> {
        let value = |index: usize| words.get(index).map(|word| bare(word).1);
        let (key, own) = bare(words[at]);
        let clock = || has_clock(own).then(|| own.replace(',', "."));
        let dated = |year: &str| {
            let (clock, day) = (clock()?, value(at.checked_sub(1)?)?);
            match at.checked_sub(2).and_then(value).filter(|month| is_among(month, MONTHS)) {
                Some(month) => Some(format!("{month} {day} {year} {clock}")),
                None => (day.len() == 5 && day.contains('-')).then(|| format!("{year}-{day} {clock}")),
            }
        };
        match self {
            Self::Clock { before, after } => {
                let clock = clock()?;
                let part = |index| if index == at { Some(clock.as_str()) } else { value(index) };
                let parts: Option<Vec<&str>> = (at.checked_sub(*before)?..=at + after).map(part).collect();
                Some(parts?.join(" ").trim().to_owned())
            }
            Self::Compact => {
                let is_digits = |text: &str| text.bytes().all(|byte| byte.is_ascii_digit());
                let day =
                    value(at.checked_sub(1)?).filter(|day| matches!(day.len(), 6 | 8) && is_digits(day))?;
                let (year, day) = day.split_at(day.len() - 4);
                (own.len() == 6 && is_digits(own)).then(|| {
                    format!("{}.{}.{year} {}:{}:{}", &day[2..], &day[..2], &own[..2], &own[2..4], &own[4..])
                })
            }
            Self::Span(place) => span(own).filter(|_| *place == at).map(str::to_owned),
            Self::WithoutYear => dated(SOME_YEAR),
            // After a month in digits, such a number is a process's id.
            Self::YearLast => {
                dated(value(at + 1).filter(|year| year.len() == 4 && year.starts_with(['1', '2']))?)
                    .filter(|text| text.starts_with(char::is_alphabetic))
            }
            Self::Within => {
                let mut numbers = own.split(|c: char| !c.is_ascii_digit() && c != '.');
                numbers.find(|number| number.find('.') == Some(10) && is_number(number)).map(str::to_owned)
            }
            _ => {
                (is_number(own) && Self::of_number(key, own, words[at], at) == *self).then(|| own.to_owned())
            }
        }
    }

    fn of_number(key: &str, number: &str, word: &str, at: usize) -> Self {
        let mark = word.chars().next_back().filter(|last| !last.is_ascii_digit() && number.contains('.'));
        if !key.is_empty() {
            Self::Marked { key: key.to_owned(), mark: None }
        } else if mark.is_some() {
            Self::Marked { key: String::new(), mark }
        } else if number.find('.').unwrap_or(number.len()) >= 9 {
            Self::Large
        } else {
            Self::Word(at)
        }
    }

    /// The shape that makes the most of the words around `at`.
    fn at(words: &[&str], at: usize) -> Option<Self> {
        let (key, own) = bare(words[at]);
        let fits = |shape: &Self| shape.text(words, at).is_some_and(|text| time::read(&text, None).is_ok());
        if fits(&Self::Compact) {
            return Some(Self::Compact);
        }
        if is_number(own) {
            return Some(Self::of_number(key, own, words[at], at));
        }
        let clocks = |before| [2, 1, 0].map(|after| Self::Clock { before, after });
        let dated = [3, 1].into_iter().flat_map(clocks).chain([Self::YearLast, Self::WithoutYear]);
        dated.chain(clocks(0)).chain([Self::Within, Self::Span(at)]).find(fits)
    }
}

fn words(line: &str) -> Vec<&str> {
    if line.trim_start().starts_with('#') {
        Vec::new()
    } else {
        line.split(|c: char| c.is_whitespace() || c == '|')
            .filter(|word| !word.is_empty())
            .take(MOST_WORDS)
            .collect()
    }
}

/// The unit in the word after the number at `at`, as in `t=1.5 ms`. A capital or a lone letter is a code.
fn unit_after(words: &[&str], at: usize) -> Option<TimeUnit> {
    let next = bare(words.get(at + 1)?).1;
    let is_open = words[at].ends_with(|c: char| c.is_ascii_digit());
    let unit = next.parse().ok().filter(|unit| TimeUnit::OF_CLOCKS.contains(unit));
    unit.filter(|_| is_open && next.len() > 1 && !next.contains(char::is_uppercase))
}

impl Finder {
    /// The line's time, unless a message merely mentions it; and whether it looks just as the others do, so
    /// that it is damaged if it cannot be read.
    pub(super) fn find(&self, line: &str) -> Option<(String, bool)> {
        let words = words(line);
        let mut found = (0..words.len()).filter_map(|at| Some((at, self.shape.text(&words, at)?)));
        let (at, text) = found.nth(self.earlier)?;
        let own = Setting::of(line, &words, at, &self.shape, &text);
        let is_in_prose = own.follows_prose && !self.usual.follows_prose && own.word != self.usual.word;
        let continues = own.is_indented && !self.usual.is_indented && !self.shape.is_number();
        (!is_in_prose && !continues).then(|| (text, own == self.usual || self.shape.is_number()))
    }

    /// The nanoseconds after which times without a day, or without a year, begin again.
    pub(super) fn period(&self, are_offsets: bool) -> Option<i64> {
        match self.shape {
            Shape::WithoutYear => Some(366 * 24 * HOUR),
            Shape::Clock { .. } if are_offsets => Some(24 * HOUR),
            _ => None,
        }
    }
}

/// Puts times that begin again after `period` on one line. They are in the order of the log.
pub(super) fn unwind(nanos: &mut [i64], period: i64) {
    let mut turns = 0i64;
    let mut previous = nanos.first().copied().unwrap_or(0);
    for time in nanos {
        // A line may come a little late, from before the turn.
        turns += i64::from(previous - *time > period / 2)
            - i64::from(*time - previous > period / 24 * 23 && turns > 0);
        previous = *time;
        *time = time.saturating_add(turns.saturating_mul(period));
    }
}

/// What a finder makes of the first lines.
struct Found {
    finder: Finder,
    /// The first line that has the time in its usual setting, and that time.
    line: usize,
    first: String,
    first_line: usize,
    last_line: usize,
    count: usize,
    sample: Sample,
    unit: Option<TimeUnit>,
}

/// The name of times that stands at word `at` of a heading, just above the event on `line`.
fn heading(sheet: &Sheet<'_>, line: usize, at: usize) -> Option<String> {
    let above = sheet.preview(SPACES).take(line - 1).filter(|row| !row.is_blank()).last()?;
    let name = spaced_names(&above).cell(at).into_owned();
    (names_times(&name) && !above.cells().any(|cell| is_number(&cell))).then_some(name)
}

/// A reading for each kind of word that could be the time.
pub(super) fn readings(sheet: &Sheet<'_>, format: &LogFormat) -> Vec<Reading<Layout>> {
    // For each shape and count of earlier ones, the lines that have it in each setting.
    let mut settings: IndexMap<(Shape, usize, bool), IndexMap<Setting, Vec<usize>>> = IndexMap::new();
    let lines: Vec<_> = sheet.preview_lines().collect();
    for (index, line) in lines.iter().enumerate() {
        let words = words(line);
        let mut shapes = Vec::new();
        for at in 0..words.len() {
            let Some(shape) = Shape::at(&words, at) else { continue };
            let earlier = (0..at).filter(|&before| shape.text(&words, before).is_some()).count();
            let kind = (shape.clone(), earlier, !shapes.contains(&shape));
            let setting = Setting::of(line, &words, at, &shape, &shape.text(&words, at).unwrap_or_default());
            settings.entry(kind).or_default().entry(setting).or_default().push(index);
            shapes.push(shape);
        }
    }
    let mut found = Vec::new();
    for ((shape, earlier, is_first), settings) in settings {
        // Of settings that are as common, one in a message loses, and then the later.
        let commonest = settings.iter().rev().max_by_key(|(setting, at)| (at.len(), !setting.follows_prose));
        let Some((&usual, usual_lines)) = commonest else { continue };
        let finder = Finder { shape, earlier, is_first, usual };
        let mut indices: Vec<usize> = settings.values().flatten().copied().collect();
        indices.sort_unstable();
        let texts: Vec<String> =
            indices.iter().filter_map(|&index| Some(finder.find(&lines[index])?.0)).collect();
        let Some((first, _)) = finder.find(&lines[usual_lines[0]]) else { continue };
        let (line, last_line) = (usual_lines[0] + 1, indices.last().map_or(0, |index| index + 1));
        let unit_on = |index: &usize| unit_after(&words(&lines[*index]), usual.word);
        let unit = unit_on(&usual_lines[0]).filter(|_| finder.shape.is_number());
        let unit = unit.filter(|&unit| usual_lines.iter().all(|index| unit_on(index) == Some(unit)));
        found.push(Found {
            unit,
            finder,
            line,
            first,
            first_line: indices[0] + 1,
            last_line,
            count: texts.len(),
            sample: Sample::of(texts.iter()),
        });
    }
    // A few times above a longer run of them belong to a title.
    let runs = found.iter().filter(|run| run.sample.is_rising() && run.sample.has_fractions);
    let runs: Vec<(usize, usize)> = runs.map(|run| (run.line, run.count)).collect();
    found.retain(|one| !runs.iter().any(|&(line, count)| one.last_line < line && 2 * one.count < count));
    // A few large numbers in a column of smaller ones are no Unix times.
    let columns = found.iter().filter(|one| matches!(one.finder.shape, Shape::Word(_)));
    let columns: Vec<(usize, usize)> = columns.map(|one| (one.finder.usual.word, one.count)).collect();
    found.retain(|Found { finder, count, .. }| {
        finder.shape != Shape::Large
            || !columns.iter().any(|(at, all)| *at == finder.usual.word && all > count)
    });
    let is_strong = |finder: &Finder| !matches!(finder.shape, Shape::Word(_) | Shape::Span(_));
    let most = |only_strong: bool| {
        let counted = found.iter().filter(|one| !only_strong || is_strong(&one.finder));
        counted.map(|one| one.count).max().unwrap_or(0)
    };
    let (most_of_all, most_of_strong) = (most(false), most(true));
    let decimals = found.iter().filter(|one| one.sample.has_fractions && 2 * one.count > most_of_all);
    let first_decimal = decimals.filter(|one| !one.sample.is_rising()).map(|one| one.finder.usual.word).min();
    let asked = chosen(format, Column::Time);
    let mut readings = Vec::new();
    for Found { finder, line, first, first_line, count, sample, unit, .. } in found {
        let at = &finder.usual.word;
        let name = &match &finder.shape {
            Shape::Marked { key, .. } if !key.is_empty() => key.clone(),
            shape if shape.is_number() => heading(sheet, first_line, *at).unwrap_or_default(),
            _ => String::new(),
        };
        let has_key = matches!(&finder.shape, Shape::Marked { key, .. } if !key.is_empty());
        let is_asked = asked.map(|asked| position(asked) == Some(*at) || asked == name);
        let most = if is_strong(&finder) { most_of_strong } else { most_of_all };
        if is_asked == Some(false) || count * 2 <= most {
            continue;
        }
        if sample.is_constant() && is_asked.is_none() && !format.gaps {
            continue;
        }
        let is_stamp = is_strong(&finder) && !has_key && finder.is_first;
        let is_stamp = match first_decimal {
            // Gaps and durations look alike, but a line's stamp comes before its message.
            Some(word) if format.gaps && sample.are_numbers => word == *at,
            _ => is_stamp && (!sample.are_numbers || sample.has_fractions),
        };
        // A key such as `time=` is as often a duration, so it counts for less than a column's name.
        let evidence = sample.evidence(name, format.gaps).min(sample.evidence("", format.gaps) + 1);
        // A few numbers within messages may rise by chance.
        let is_chance = finder.usual.follows_prose && !is_stamp && !sample.look_like_times && count < FEWEST;
        let evidence = if is_chance { evidence.min(ENOUGH - 1) } else { evidence };
        // Any message may hold a number, so one that nothing speaks for is not even offered.
        let is_everywhere = count >= most_of_all.max(2);
        let could_be = is_everywhere && (sample.is_rising() || sample.has_fractions || format.gaps);
        if evidence <= 0 && !is_stamp && is_asked.is_none() && !could_be {
            continue;
        }
        let words = format!("word {} of line {line} ({})", at + 1, excerpt(&first));
        let mut first = Row::default();
        first.fill(1, std::iter::repeat_n("", at + 1));
        readings.push(Reading {
            flag: format!("--column time={}", at + 1),
            evidence: evidence + i32::from(is_stamp) + if is_asked.is_some() { 10 } else { 0 },
            value: Layout {
                header: Header::of_times(first, false, SPACES, *at, None),
                lines: 0,
                place: Place::Word(finder.clone()),
                name: name.to_owned(),
                unit,
                doubt: None,
                sample,
            },
            words,
        });
    }
    readings
}
