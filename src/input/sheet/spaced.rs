//! Lines whose columns are set with spaces, as a terminal shows them.

/// Words that belong to the number after them.
const PREFIXES: [&str; 3] = ["cpu", "core", "thread"];

/// The line without colours, and with one tab between its cells.
pub(super) fn tabbed(line: &[u8]) -> Vec<u8> {
    let text = match std::str::from_utf8(line) {
        Ok(text) => text.into(),
        Err(_) => encoding_rs::WINDOWS_1252.decode_without_bom_handling(line).0,
    };
    let mut pieces = text.split("\x1b[");
    let first = pieces.next();
    let after_code = |piece| str::split_once(piece, |c: char| c.is_ascii_alphabetic()).map(|(_, rest)| rest);
    let plain: String = first.into_iter().chain(pieces.filter_map(after_code)).collect();

    let mut cells = String::new();
    let mut previous = "";
    for word in plain.split_whitespace().filter(|word| *word != "|") {
        let continues = word == "ns"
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
