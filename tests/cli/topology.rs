//! `zipstep topology` on sysfs trees that the tests build.

use serde_json::Value;
use tempfile::TempDir;

use crate::support::{Folder, Ran, json, run, usable_cpus};

struct Tree(TempDir);

impl Tree {
    fn new() -> Self {
        Self(tempfile::tempdir().unwrap())
    }

    /// Writes a file under `sys/devices/system`.
    fn put(&self, path: &str, text: impl ToString) {
        let path = self.0.path().join("sys/devices/system").join(path);
        std::fs::create_dir_all(path.parent().unwrap()).unwrap();
        std::fs::write(path, text.to_string() + "\n").unwrap();
    }

    fn put_cpu(&self, id: usize, path: &str, text: impl ToString) {
        self.put(&format!("cpu/cpu{id}/{path}"), text);
    }

    fn command(&self) -> String {
        format!("zipstep topology --sysroot {}", self.0.path().display())
    }

    /// One field of every CPU, as JSON.
    fn field(&self, name: &str) -> String {
        let report = json(&self.command());
        Value::from_iter(report["machine"]["cpus"].as_array().unwrap().iter().map(|cpu| cpu[name].clone()))
            .to_string()
    }
}

#[test]
fn two_sockets_with_repeating_core_ids_an_offline_cpu_and_isolated_ones() {
    let tree = Tree::new();
    tree.put("cpu/online", "0-4,6-7");
    tree.put("cpu/isolated", "6-7");
    for id in 0..8 {
        let package = id % 4 / 2;
        tree.put_cpu(id, "topology/core_id", id % 2);
        tree.put_cpu(id, "topology/physical_package_id", package);
        tree.put_cpu(id, "cache/index3/level", 3);
        tree.put_cpu(id, "cache/index3/shared_cpu_list", ["0-1,4", "2-3,6-7"][package]);
    }
    tree.put("node/node0/cpulist", "0-1,4");
    tree.put("node/node8/cpulist", "2-3,6-7");
    assert_eq!(tree.field("id"), "[0,1,2,3,4,6,7]");
    assert_eq!(tree.field("core"), "[0,1,2,3,0,2,3]");
    assert_eq!([tree.field("package"), tree.field("llc")], ["[0,0,1,1,0,1,1]"; 2]);
    assert_eq!(tree.field("node"), "[0,0,8,8,0,8,8]");
    let page = run(&tree.command()).succeeded().stdout;
    assert!(page.contains("7 CPUs, 4 cores") && page.contains("Isolated: 6"), "{page}");
}

#[test]
fn masks_nul_bytes_sparse_ids_and_package_minus_one() {
    let tree = Tree::new();
    for (id, siblings) in [(0, "0,00000003\0"), (1, "0,00000003\0"), (32, "1,00000000\0")] {
        tree.put_cpu(id, "topology/thread_siblings", siblings);
        tree.put_cpu(id, "topology/physical_package_id", -1);
    }
    assert_eq!([tree.field("id"), tree.field("core")], ["[0,1,32]", "[0,0,1]"]);
    assert_eq!([tree.field("package"), tree.field("llc"), tree.field("node")], ["[null,null,null]"; 3]);
}

#[test]
fn boost_favoured_cores_are_not_a_kind_but_efficiency_cores_are() {
    let tree = Tree::new();
    for (id, megahertz) in [3800, 3800, 5200, 4900, 5000].into_iter().enumerate() {
        tree.put_cpu(id, "cpufreq/cpuinfo_max_freq", megahertz * 1000);
    }
    assert_eq!(tree.field("kind"), "[1,1,0,0,0]");
}

#[test]
fn without_sysfs_the_list_is_flat_and_says_so() {
    let tree = Tree::new();
    run(&tree.command()).refused(2, &["no online CPU"]);
    std::fs::create_dir(tree.0.path().join("proc")).unwrap();
    std::fs::write(tree.0.path().join("proc/cpuinfo"), "processor : 0\n\nprocessor : 1\n").unwrap();
    assert_eq!(tree.field("core"), "[null,null]");
    assert!(run(&tree.command()).succeeded().stderr.contains("flat list"));
    run("zipstep topology --sysroot /no/such/folder").refused(2, &["/no/such/folder"]);
}

#[test]
fn this_machine_marks_its_usable_cpus() {
    let report = json("zipstep topology");
    let usable = report["machine"]["cpus"].as_array().unwrap().iter().filter(|cpu| cpu["usable"] == true);
    assert_eq!((usable.count(), &report["results"]), (usable_cpus().len(), &Value::Array(Vec::new())));
}

#[test]
fn a_mac_s_dump_gives_counts_and_no_cpu_numbers() {
    let folder = Folder::new();
    let dump = "hw.perflevel0.physicalcpu: 6\nhw.perflevel0.logicalcpu: 6\nhw.perflevel0.cpusperl2: 3\n\
        hw.perflevel1.physicalcpu: 2\nhw.perflevel1.logicalcpu: 2\nhw.perflevel1.l2cachesize: 4194304\n\
        hw.perflevel1.cpusperl2: 2\nhw.perflevel1.name: Efficiency\nhw.logicalcpu: 8\nhw.cachelinesize: 128\n\
        hw.packages: 1\nmachdep.cpu.brand_string: Apple M1 Pro\n";
    let show = |text: &str| run(&format!("zipstep topology --sysctl {}", folder.write("mac.txt", text)));
    let Ran { stdout: page, stderr, .. } = show(dump).succeeded();
    for part in [
        "Apple M1 Pro: 8 CPUs",
        "3 last-level caches",
        "threads",
        "(Efficiency) uses caches of 4 MiB",
        "128 bytes",
    ] {
        assert!(page.contains(part), "{part} is not in {page}");
    }
    assert!(!page.contains("0-2") && stderr.contains("which CPU has which number"), "{page}{stderr}");
    assert_eq!(show(&format!("\u{feff}% sysctl -a\r\n{}", dump.replace('\n', "\r\n"))).stdout, page);
    show(&dump[..dump.len() / 2]).refused(2, &["mac.txt", "cut short"]);
    show("name,age\nAda,36\n").refused(2, &["sysctl -a"]);
}
