//! Keeps text from files and users as text, wherever it is shown.

use std::borrow::Cow;

use crate::machine::CpuList;
pub(super) use crate::units::{counted, listing};

/// Where some threads ran: on `cpus` only if they were pinned there.
pub(super) fn place(cpus: &[usize], is_pinned: bool) -> String {
    let cpus: CpuList = cpus.iter().copied().collect::<indexmap::IndexSet<_>>().into_iter().collect();
    match cpus.len() {
        _ if !is_pinned => "any CPU (not pinned)".to_owned(),
        1 => format!("CPU {cpus}"),
        _ => format!("CPUs {cpus}"),
    }
}

/// Whether a terminal would act on the character, or reorder the line for it.
fn is_active(c: char) -> bool {
    c.is_control() || matches!(c, '\u{2028}'..='\u{202e}' | '\u{2066}'..='\u{2069}')
}

/// Spells out control characters, so that the text cannot steer a terminal or start a new line.
///
/// ```
/// assert_eq!(zipstep::report::text::printable("a\x1b[2J"), r"a\u{1b}[2J");
/// ```
pub fn printable(text: &str) -> Cow<'_, str> {
    if !text.contains(is_active) {
        return text.into();
    }
    let spell = |c: char| if is_active(c) { c.escape_default().to_string() } else { c.to_string() };
    text.chars().map(spell).collect::<String>().into()
}

/// Puts an apostrophe before what a spreadsheet would take for a formula.
pub(super) fn for_spreadsheet(text: &str) -> Cow<'_, str> {
    let text = printable(text);
    if text.trim_start().starts_with(['=', '+', '-', '@']) { format!("'{text}").into() } else { text }
}

pub(super) fn for_markdown(text: &str) -> String {
    let mut escaped = String::new();
    for c in printable(text).chars() {
        if "\\`*_[]<>|&~#$".contains(c) {
            escaped.push('\\');
        }
        escaped.push(c);
    }
    escaped
}

/// Cuts a name to a length that a table can hold.
pub(super) fn shortened(text: &str) -> String {
    text.char_indices().nth(60).map_or(text.to_owned(), |(end, _)| format!("{}…", &text[..end]))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn hostile_text_is_disarmed_and_ordinary_text_kept() {
        assert_eq!(printable("a\r\n\u{9b}\u{202e}b"), r"a\r\n\u{9b}\u{202e}b");
        assert_eq!(for_spreadsheet(" =1+1"), "' =1+1");
        assert_eq!(for_markdown("<b>|[x](y)"), r"\<b\>\|\[x\](y)");
        assert_eq!([printable("Zoë 李"), for_spreadsheet("Zoë 李")], ["Zoë 李"; 2]);
    }
}
