//! Reads the small text files of `sys` and `proc`, under `/` or in a copy. What is missing or
//! malformed is `None`.

use std::fs::File;
use std::io::Read;
use std::path::PathBuf;
use std::str::FromStr;

use super::CpuList;

/// The folder that holds each CPU's.
pub(super) const CPUS: &str = "sys/devices/system/cpu";

/// Room for the `proc/cpuinfo` of thousands of CPUs.
const LARGEST_FILE: u64 = 16 << 20;

pub(super) struct Tree {
    root: PathBuf,
}

impl Tree {
    pub(super) fn new(root: impl Into<PathBuf>) -> Self {
        Self { root: root.into() }
    }

    /// A file's text without the white space and NUL bytes around it.
    pub(super) fn text(&self, path: &str) -> Option<String> {
        let path = Some(self.root.join(path)).filter(|path| path.is_file())?;
        let mut bytes = Vec::new();
        File::open(path).ok()?.take(LARGEST_FILE).read_to_end(&mut bytes).ok()?;
        let padding = |c: char| c.is_whitespace() || c == '\0' || c == '\u{feff}';
        Some(String::from_utf8_lossy(&bytes).trim_matches(padding).to_owned())
    }

    pub(super) fn value<T: FromStr>(&self, path: &str) -> Option<T> {
        self.text(path)?.parse().ok()
    }

    /// A set of CPUs that is not empty, from its list file or else from its mask file.
    pub(super) fn cpus(&self, folder: &str, list: &str, mask: &str) -> Option<CpuList> {
        self.value(&format!("{folder}/{list}"))
            .or_else(|| CpuList::from_mask(&self.text(&format!("{folder}/{mask}"))?))
            .filter(|cpus| !cpus.is_empty())
    }

    /// The numbers N, rising, of a folder's entries that are named `prefix` N.
    pub(super) fn numbered(&self, folder: &str, prefix: &str) -> Vec<usize> {
        let entries = self.root.join(folder).read_dir().into_iter().flatten().flatten();
        let mut numbers: Vec<usize> = entries
            .filter_map(|entry| entry.file_name().to_str()?.strip_prefix(prefix)?.parse().ok())
            .collect();
        numbers.sort_unstable();
        numbers
    }
}

/// The values of the `key: value` lines with this key.
pub(super) fn fields<'a>(text: &'a str, key: &'a str) -> impl Iterator<Item = &'a str> {
    let pairs = text.lines().filter_map(|line| line.split_once(':'));
    pairs.filter(move |(name, _)| name.trim() == key).map(|(_, value)| value.trim())
}

/// The bytes of a field such as `MemFree:  12 kB`.
pub(super) fn bytes_of(text: &str, key: &str) -> Option<u64> {
    fields(text, key).next()?.trim_end_matches(" kB").parse::<u64>().ok()?.checked_mul(1024)
}

pub(super) fn cpu_folder(id: usize) -> String {
    format!("{CPUS}/cpu{id}")
}

/// A CPU's data and unified caches: the level and the folder of each.
pub(super) fn data_caches(tree: &Tree, id: usize) -> impl Iterator<Item = (u8, String)> {
    let caches = format!("{}/cache", cpu_folder(id));
    tree.numbered(&caches, "index").into_iter().filter_map(move |index| {
        let folder = format!("{caches}/index{index}");
        let holds_data = tree.text(&format!("{folder}/type")).as_deref() != Some("Instruction");
        let level = tree.value(&format!("{folder}/level")).filter(|_| holds_data)?;
        Some((level, folder))
    })
}

/// Reads a tree that holds `files`, each a path and its text.
#[cfg(test)]
pub(super) fn with_tree<T>(files: &[(&str, &str)], read: fn(&Tree) -> T) -> T {
    let root = tempfile::tempdir().unwrap();
    for (path, text) in files {
        let path = root.path().join(path);
        std::fs::create_dir_all(path.parent().unwrap()).unwrap();
        std::fs::write(path, text).unwrap();
    }
    read(&Tree::new(root.path()))
}
