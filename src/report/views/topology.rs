//! The machine's CPUs in summary.

use std::collections::{BTreeMap, BTreeSet};

use serde::{Deserialize, Serialize};

use super::{Records, View};
use crate::machine::{CoreKind, Cpu, CpuList, Machine};
use crate::report::page::{Block, Table, record};
use crate::report::text::{counted, listing};
use crate::report::units::MISSING;
use crate::units::bytes;

/// With more caches than this, a row is a NUMA node.
const MOST_CACHE_ROWS: usize = 16;

/// The data of `topology`, which has nothing to add to the report's machine.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Topology {
    #[serde(default, skip_deserializing)]
    results: [(); 0],
}

type Field = fn(&Cpu) -> Option<usize>;

/// How many different values the CPUs have, if any is known.
fn distinct<'a>(cpus: impl IntoIterator<Item = &'a Cpu>, field: Field) -> Option<usize> {
    Some(cpus.into_iter().filter_map(field).collect::<BTreeSet<_>>().len()).filter(|&count| count > 0)
}

/// "64 CPUs, 32 cores, 2 packages, …".
pub(in crate::report) fn shape(machine: &Machine) -> String {
    let levels: [(&str, Field); 4] = [
        ("core", |cpu| cpu.core),
        ("last-level cache", |cpu| cpu.llc),
        ("NUMA node", |cpu| cpu.node),
        ("package", |cpu| cpu.package),
    ];
    let mut parts = vec![counted(machine.cpus.len(), "CPU")];
    parts.extend(
        levels.iter().filter_map(|(noun, field)| Some(counted(distinct(&machine.cpus, *field)?, noun))),
    );
    parts.extend(
        distinct(&machine.cpus, |cpu| cpu.kind)
            .filter(|&kinds| kinds > 1)
            .map(|kinds| format!("{kinds} kinds of core")),
    );
    parts.join(", ")
}

/// What is known of a machine, by name.
pub(in crate::report) fn facts(machine: &Machine) -> [(&'static str, Option<String>); 9] {
    let some = |cpus: CpuList| (!cpus.is_empty()).then(|| cpus.to_string());
    [
        ("processor", machine.model.clone()),
        ("topology", Some(shape(machine))),
        ("usable CPUs", some(machine.usable())),
        ("isolated CPUs", some(list(machine.cpus.iter().filter(|cpu| cpu.isolated)))),
        ("platform", machine.platform.clone()),
        ("kernel", machine.kernel.clone()),
        (
            "virtual machine",
            machine.virtual_machine.map(|is_virtual| if is_virtual { "yes" } else { "no" }.to_owned()),
        ),
        ("governor", machine.governor.clone()),
        ("CPU quota", machine.cpu_quota.map(|cpus| format!("{cpus:.2} CPUs"))),
    ]
}

fn list<'a>(cpus: impl IntoIterator<Item = &'a Cpu>) -> CpuList {
    cpus.into_iter().map(|cpu| cpu.id).collect()
}

fn table(machine: &Machine) -> Table {
    let by_cache = distinct(&machine.cpus, |cpu| cpu.llc) <= Some(MOST_CACHE_ROWS);
    let mut groups = BTreeMap::<_, Vec<&Cpu>>::new();
    for cpu in &machine.cpus {
        groups.entry((cpu.package, cpu.node, cpu.llc.filter(|_| by_cache), cpu.kind)).or_default().push(cpu);
    }
    let show = |value: Option<usize>| value.map_or(MISSING.to_owned(), |value| value.to_string());
    let rows = groups.into_iter().map(|((package, node, cache, kind), cpus)| {
        let count = |field| distinct(cpus.iter().copied(), field);
        let cache = if by_cache { cache } else { count(|cpu| cpu.llc) };
        let first_core = cpus.iter().copied().filter(|cpu| cpu.core.is_some() && cpu.core == cpus[0].core);
        let siblings = Some(list(first_core)).filter(|threads| threads.len() > 1);
        let siblings = siblings.map_or(MISSING.to_owned(), |threads| threads.to_string());
        let cores = show(count(|cpu| cpu.core));
        let cpus = if machine.has_system_ids() { list(cpus).to_string() } else { cpus.len().to_string() };
        [show(package), show(node), show(cache), show(kind), cores, cpus, siblings]
    });
    let cache = if by_cache { "cache" } else { "caches" };
    let cpus = if machine.has_system_ids() { "<CPUs" } else { "threads" };
    let table = Table::new(["package", "node", cache, "kind", "cores", cpus, "<first core's threads"])
        .with_rows(rows);
    let has_smt = distinct(&machine.cpus, |cpu| cpu.core).is_some_and(|cores| cores < machine.cpus.len());
    let table =
        if has_smt && machine.has_system_ids() { table } else { table.without("first core's threads") };
    if distinct(&machine.cpus, |cpu| cpu.kind) > Some(1) { table } else { table.without("kind") }
}

/// "Kind 1 (Efficiency) has caches of 64 KiB (L1 data) and 4 MiB (L2)."
fn describe_kind(rank: usize, kind: &CoreKind, kinds: usize) -> Option<String> {
    let levels = [(kind.l1d_bytes, "L1 data"), (kind.l2_bytes, "L2"), (kind.l3_bytes, "L3")];
    let cache = |(size, level): (Option<usize>, &str)| Some(format!("{} ({level})", bytes(size? as u64)));
    let caches: Vec<String> = levels.into_iter().filter_map(cache).collect();
    let name = kind.name.as_ref().map_or(String::new(), |name| format!(" ({name})"));
    let subject = if kinds > 1 { format!("Kind {rank}{name}") } else { "A core".to_owned() };
    (!caches.is_empty()).then(|| format!("{subject} uses caches of {}.", listing(caches)))
}

impl View for Topology {
    fn title(&self) -> &'static str {
        "Topology"
    }

    fn blocks(&self, machine: &Machine) -> Vec<Block> {
        let model = machine.model.as_ref().map_or(String::new(), |model| format!("{model}: "));
        let usable = machine.usable();
        let isolated = list(machine.cpus.iter().filter(|cpu| cpu.isolated));
        let notes = [
            (distinct(&machine.cpus, |cpu| cpu.kind) > Some(1)).then(|| "Kind 0 is the fastest.".to_owned()),
            match (machine.line_bytes, machine.page_bytes.map(|page| page / 1024)) {
                (Some(line), Some(page)) => {
                    Some(format!("Cache lines hold {line} bytes, and pages {page} KiB."))
                }
                (Some(line), None) => Some(format!("Cache lines hold {line} bytes.")),
                (None, page) => {
                    page.map(|page| format!("Pages hold {page} KiB. The size of a cache line is unknown."))
                }
            },
            (!usable.is_empty()).then(|| format!("Usable by this process: {usable}.")),
            (!isolated.is_empty()).then(|| format!("Isolated: {isolated}. Name them in --cpus to use them.")),
            machine.best_pair(&usable).filter(|_| machine.has_system_ids()).map(|[a, b]| {
                format!("Default pair for zip: {a} and {b} ({}).", machine.relation(a, b).describe())
            }),
        ];
        let mut blocks = vec![Block::Heading(model + &shape(machine)), Block::Table(table(machine))];
        let kinds = machine
            .kinds
            .iter()
            .enumerate()
            .map(|(rank, kind)| describe_kind(rank, kind, machine.kinds.len()));
        blocks.extend(kinds.chain(notes).flatten().map(Block::Text));
        blocks
    }

    fn records<'a>(&'a self, machine: &'a Machine) -> Records<'a> {
        Box::new(machine.cpus.iter().map(|cpu| {
            record![
                "id" => cpu.id,
                "core" => cpu.core,
                "package" => cpu.package,
                "node" => cpu.node,
                "llc" => cpu.llc,
                "kind" => cpu.kind,
                "usable" => cpu.usable,
                "isolated" => cpu.isolated,
            ]
        }))
    }
}
