use super::*;
use crate::machine::Relation;

/// A dump with the CPUs of each level, and how many of them share a cache.
fn apple_silicon(levels: &[(usize, usize)]) -> String {
    let mut text = "kern.ostype: Darwin\n".to_owned();
    for (rank, (cpus, sharers)) in levels.iter().enumerate().rev() {
        for (name, value) in [("physicalcpu", cpus), ("logicalcpu", cpus), ("cpusperl2", sharers)] {
            text += &format!("hw.perflevel{rank}.{name}: {value}\n");
        }
        text += &format!("hw.perflevel{rank}.l2cachesize: {}\n", (16 << 20) >> rank);
    }
    let all: usize = levels.iter().map(|level| level.0).sum();
    text + &format!(
        "hw.physicalcpu: {all}\nhw.logicalcpu: {all}\nhw.cputype: 16777228\nhw.cacheconfig: {all} 1 4 0 0\n\
         hw.cachelinesize: 128\nhw.l2cachesize: 4194304\nhw.packages: 1\n{MODEL}: Apple M9  Max\n"
    )
}

fn intel(cores: usize, packages: usize, sharers: &str) -> String {
    format!(
        "hw.physicalcpu = {cores}\nhw.logicalcpu = {}\nhw.cacheconfig = {sharers}\nhw.cachelinesize = 64\n\
         hw.l3cachesize = 8388608\nhw.packages = {packages}\n",
        2 * cores
    )
}

/// How many CPUs have each value of a field.
fn sizes(text: &str, field: fn(&Cpu) -> Option<usize>) -> Vec<usize> {
    let values: Vec<usize> = Machine::from_sysctl(text).unwrap().cpus.iter().filter_map(field).collect();
    values.chunk_by(|a, b| a == b).map(<[_]>::len).collect()
}

#[test]
fn each_level_has_its_own_clusters_and_caches() {
    let text = apple_silicon(&[(2, 2), (10, 5), (6, 6)]);
    assert_eq!(
        (sizes(&text, |cpu| cpu.kind), sizes(&text, |cpu| cpu.llc)),
        (vec![2, 10, 6], vec![2, 5, 5, 6])
    );
    let machine = Machine::from_sysctl(&text).unwrap();
    assert_eq!((machine.model.as_deref(), machine.line_bytes), (Some("Apple M9 Max"), Some(128)));
    assert_eq!(machine.kinds[0].l2_bytes, Some(16 << 20));
    assert_eq!([machine.relation(0, 1), machine.relation(1, 1)], [Relation::Unknown, Relation::SameCpu]);
}

#[test]
fn intel_macs_have_threads_packages_and_a_third_level() {
    let two_packages = intel(8, 2, "16 2 2 8 0 0");
    assert_eq!(sizes(&two_packages, |cpu| cpu.core), [2; 8]);
    assert_eq!([sizes(&two_packages, |cpu| cpu.llc), sizes(&two_packages, |cpu| cpu.package)], [[8, 8]; 2]);
    assert_eq!(sizes(&intel(12, 2, "24 2 2 32 0"), |cpu| cpu.llc), [12, 12]);
    let level = "hw.perflevel0.physicalcpu: 6\nhw.perflevel0.logicalcpu: 12\nhw.perflevel0.cpusperl2: 2\n\
                 hw.perflevel0.l3cachesize: 9437184\nhw.perflevel0.cpusperl3: 12\nhw.nperflevels: 1\n";
    assert_eq!(sizes(&(intel(6, 1, "12 2 2 12 0") + level), |cpu| cpu.llc), [12]);
}

#[test]
fn what_a_dump_does_not_give_stays_unknown() {
    assert_eq!(sizes(&apple_silicon(&[(10, 6), (4, 4)]), |cpu| cpu.llc), [4]);
    let text = apple_silicon(&[(4, 4), (4, 4)]);
    let before_levels: String =
        text.split_inclusive('\n').filter(|line| !line.contains("perflevel")).collect();
    assert_eq!([sizes(&before_levels, |cpu| cpu.kind), sizes(&before_levels, |cpu| cpu.llc)], [[0; 0]; 2]);
}

#[test]
fn a_filtered_dump_gives_what_it_has() {
    let about_cpus =
        |text: &str| -> String { text.split_inclusive('\n').filter(|line| line.contains("cpu")).collect() };
    let text = about_cpus(&apple_silicon(&[(8, 4), (2, 2)])).replace("hw.logicalcpu", "hw.ncpu");
    assert_eq!([sizes(&text, |cpu| cpu.llc), sizes(&text, |cpu| cpu.package)], [vec![4, 4, 2], vec![]]);
    assert_eq!(Machine::from_sysctl(&text).unwrap().line_bytes, None);
    let level = "hw.perflevel0.physicalcpu: 6\nhw.perflevel0.logicalcpu: 12\nhw.perflevel0.cpusperl2: 2\n\
                 hw.perflevel0.cpusperl3: 12\nmachdep.cpu.brand_string: Intel\n";
    assert_eq!(sizes(&about_cpus(&(intel(6, 1, "") + level)), |cpu| cpu.llc), [12]);
}

#[test]
fn rosetta_is_known_by_its_line() {
    let native = apple_silicon(&[(4, 4), (4, 4)]);
    let dumps = [native.replace("size: 128", "size: 64"), native, intel(4, 1, "8 2 2 8")];
    assert_eq!(
        dumps.map(|text| Machine::from_sysctl(&text).unwrap().is_translated_mac()),
        [true, false, false]
    );
}

#[test]
fn a_dump_that_is_cut_anywhere_is_refused() {
    let text = apple_silicon(&[(8, 4), (2, 2)]);
    for length in 0..text.len() {
        assert!(Machine::from_sysctl(&text[..length]).is_err(), "{}", &text[..length]);
    }
}

#[test]
fn no_value_is_taken_from_an_unfinished_line() {
    for line in ["hw.l2cachesize = 262144", "hw.pagesize = 40960", "kern.osrelease = 13.4.0"] {
        let text = intel(4, 1, "8 2 2 8") + line;
        let error = Machine::from_sysctl(&text[..text.len() - 1]).unwrap_err().to_string();
        assert!(error.contains("stops within"), "{error}");
        assert!(Machine::from_sysctl(&(text + "\n")).is_ok());
    }
}

#[test]
fn a_wrong_dump_is_refused_with_its_cause() {
    let good = apple_silicon(&[(8, 4), (2, 2)]);
    for (text, cause) in [
        ("kernel.ostype = Linux\n".to_owned(), "no line such as"),
        ("kern.ostype: FreeBSD\nhw.ncpu: 4\n".to_owned(), "FreeBSD"),
        (good.replace("hw.logicalcpu: 10", "hw.logicalcpu: 99999999999"), "from 1 to 4096"),
        (good.replace("hw.packages: 1", "hw.packages: 0"), "hw.packages is \"0\""),
        (good.replace("perflevel1", "other"), "add up to 8"),
        (good.clone() + "machde", "cut short"),
        (good.clone() + &apple_silicon(&[(4, 4)]), "one Mac"),
    ] {
        let error = Machine::from_sysctl(&text).unwrap_err().to_string();
        assert!(error.contains(cause), "{error}");
    }
}
