//! Lines whose columns are set with spaces, as a terminal shows them.

use std::borrow::Cow;

/// Words that belong to the number after them.
const PREFIXES: [&str; 3] = ["cpu", "core", "thread"];

/// The text without a terminal's colour codes.
pub(super) fn uncoloured(text: Cow<'_, str>) -> Cow<'_, str> {
    if !text.contains('\x1b') {
        return text;
    }
    let mut pieces = text.split("\x1b[");
    let first = pieces.next();
    let after_code = |piece| str::split_once(piece, |c: char| c.is_ascii_alphabetic()).map(|(_, rest)| rest);
    first.into_iter().chain(pieces.filter_map(after_code)).collect::<String>().into()
}

/// The line without colours, rules and the mark of a wrapped line, and with one tab between its cells.
pub(super) fn tabbed(line: &[u8]) -> Vec<u8> {
    let text = match std::str::from_utf8(line) {
        Ok(text) => text.into(),
        Err(_) => encoding_rs::WINDOWS_1252.decode_without_bom_handling(line).0,
    };
    let plain = uncoloured(text);

    let mut cells = String::new();
    let mut previous = "";
    for word in plain.split_whitespace().filter(|word| !matches!(*word, "|" | "\\")) {
        let continues = word == "ns" && previous.ends_with(|c: char| c.is_ascii_digit())
            || word.starts_with('±')
            || previous.ends_with('±')
            || PREFIXES.iter().any(|prefix| previous.eq_ignore_ascii_case(prefix))
                && word.starts_with(|c: char| c.is_ascii_digit());
        if !cells.is_empty() && !continues {
            cells.push('\t');
        }
        cells.push_str(&word.replace('"', ""));
        previous = word;
    }
    // An empty line would not count as a row.
    cells.push_str(if cells.is_empty() { " \n" } else { "\n" });
    cells.into_bytes()
}
