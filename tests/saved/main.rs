//! Saved results keep opening, whole. Each folder here holds a file from each command, as the release
//! that introduced its schema wrote it, and files with the fields added since. None ever changes.

use std::path::PathBuf;

use serde_json::Value;
use zipstep::report::{Format, Report, SCHEMA, Style};

fn saved_files() -> impl Iterator<Item = PathBuf> {
    let of_schema = |schema| std::fs::read_dir(format!("tests/saved/schema-{schema}")).unwrap();
    (1..=SCHEMA).flat_map(of_schema).map(|entry| entry.unwrap().path())
}

fn written(report: &Report, format: Format) -> Vec<u8> {
    let mut bytes = Vec::new();
    report.write(format, Style::default(), &mut bytes).unwrap();
    bytes
}

/// Whether everything in `old` is in `new`, which may have more fields.
fn is_kept(old: &Value, new: &Value) -> bool {
    match (old, new) {
        (Value::Object(old), Value::Object(new)) => {
            old.iter().all(|(key, old)| new.get(key).is_some_and(|new| is_kept(old, new)))
        }
        (Value::Array(old), Value::Array(new)) => {
            old.len() == new.len() && old.iter().zip(new).all(|(old, new)| is_kept(old, new))
        }
        _ => old == new,
    }
}

fn show_in_every_format(report: &Report) {
    for format in [Format::Table, Format::Csv, Format::Markdown] {
        written(report, format);
    }
    #[cfg(feature = "html")]
    report.html().unwrap();
}

#[test]
fn every_command_s_file_opens_with_nothing_lost() {
    let mut commands = std::collections::BTreeSet::new();
    for path in saved_files() {
        let (report, bytes) = (Report::open(&path).unwrap(), std::fs::read(&path).unwrap());
        let old: Vec<Value> =
            serde_json::Deserializer::from_slice(&bytes).into_iter().map(Result::unwrap).collect();
        let new: Value = serde_json::from_slice(&written(&report, Format::Json)).unwrap();
        let is_whole =
            if let [old] = &old[..] { is_kept(old, &new) } else { is_kept(&old.into(), &new["results"]) };
        assert!(is_whole, "{}", path.display());
        show_in_every_format(&report);
        commands.insert(report.body.command());
    }
    assert_eq!(commands.len(), 16, "{commands:?}");
}

/// Replaces numbers by extreme ones and empties lists, here and there.
fn damage(value: &mut Value, random: &mut fastrand::Rng) {
    match value {
        Value::Number(number) if random.u8(..12) == 0 => {
            *value = if number.is_f64() {
                [0.0, -1.0, 1e300, 1e-300][random.usize(..4)].into()
            } else {
                [0, u64::MAX][random.usize(..2)].into()
            };
        }
        Value::Array(items) if random.u8(..8) == 0 => items.truncate(random.usize(..2)),
        Value::Array(items) => {
            for item in items {
                damage(item, random);
            }
        }
        Value::Object(fields) => {
            for field in fields.values_mut() {
                damage(field, random);
            }
        }
        _ => {}
    }
}

#[test]
fn a_damaged_file_is_refused_or_shown_without_a_panic() {
    let (mut random, mut shown) = (fastrand::Rng::with_seed(1), 0);
    for path in saved_files().collect::<std::collections::BTreeSet<_>>() {
        let Ok(original) = serde_json::from_slice::<Value>(&std::fs::read(&path).unwrap()) else { continue };
        for _ in 0..25 {
            let mut copy = original.clone();
            damage(&mut copy, &mut random);
            let Ok(report) = Report::read(copy.to_string().as_bytes()) else { continue };
            show_in_every_format(&report);
            let files = [("old".to_owned(), Report::open(&path).unwrap()), ("new".to_owned(), report)];
            if let Ok(comparison) = Report::compare(&files) {
                show_in_every_format(&comparison);
            }
            shown += 1;
        }
    }
    assert!(shown > 50, "only {shown} files were whole enough to be shown");
}
