//! Names Arm processors, which Linux describes only by the numbers of their maker and design.

use indexmap::IndexMap;

use super::tree::fields;

/// Each maker's number and name, and its designs.
type Maker = (u32, &'static str, &'static [(u32, &'static str)]);

#[rustfmt::skip]
const MAKERS: [Maker; 14] = [
    (0x41, "Arm", &[
        (0xc07, "Cortex-A7"), (0xc08, "Cortex-A8"), (0xc09, "Cortex-A9"), (0xc0f, "Cortex-A15"),
        (0xd03, "Cortex-A53"), (0xd04, "Cortex-A35"), (0xd05, "Cortex-A55"), (0xd06, "Cortex-A65"),
        (0xd07, "Cortex-A57"), (0xd08, "Cortex-A72"), (0xd09, "Cortex-A73"), (0xd0a, "Cortex-A75"),
        (0xd0b, "Cortex-A76"), (0xd0c, "Neoverse-N1"), (0xd0d, "Cortex-A77"), (0xd0e, "Cortex-A76AE"),
        (0xd40, "Neoverse-V1"), (0xd41, "Cortex-A78"), (0xd42, "Cortex-A78AE"), (0xd44, "Cortex-X1"),
        (0xd46, "Cortex-A510"), (0xd47, "Cortex-A710"), (0xd48, "Cortex-X2"), (0xd49, "Neoverse-N2"),
        (0xd4a, "Neoverse-E1"), (0xd4b, "Cortex-A78C"), (0xd4c, "Cortex-X1C"), (0xd4d, "Cortex-A715"),
        (0xd4e, "Cortex-X3"), (0xd4f, "Neoverse-V2"), (0xd80, "Cortex-A520"), (0xd81, "Cortex-A720"),
        (0xd82, "Cortex-X4"), (0xd83, "Neoverse-V3AE"), (0xd84, "Neoverse-V3"), (0xd85, "Cortex-X925"),
        (0xd87, "Cortex-A725"), (0xd8e, "Neoverse-N3"),
    ]),
    (0x42, "Broadcom", &[(0x100, "Brahma-B53"), (0x516, "Vulcan")]),
    (0x43, "Cavium", &[(0x0a1, "ThunderX"), (0x0af, "ThunderX2"), (0x0b8, "ThunderX3")]),
    (0x46, "Fujitsu", &[(0x001, "A64FX"), (0x003, "MONAKA")]),
    (0x48, "HiSilicon", &[(0xd01, "TaiShan-v110"), (0xd02, "TaiShan-v120")]),
    (0x4e, "NVIDIA", &[(0x003, "Denver 2"), (0x004, "Carmel"), (0x010, "Olympus")]),
    (0x50, "APM", &[(0x000, "X-Gene")]),
    (0x51, "Qualcomm", &[
        (0x001, "Oryon"), (0x800, "Kryo-2XX-Gold"), (0x801, "Kryo-2XX-Silver"), (0x802, "Kryo-3XX-Gold"),
        (0x803, "Kryo-3XX-Silver"), (0x804, "Kryo-4XX-Gold"), (0x805, "Kryo-4XX-Silver"), (0xc00, "Falkor"),
    ]),
    (0x53, "Samsung", &[]),
    (0x56, "Marvell", &[]),
    (0x61, "Apple", &[
        (0x022, "M1 Icestorm"), (0x023, "M1 Firestorm"), (0x024, "M1 Pro Icestorm"), (0x025, "M1 Pro Firestorm"),
        (0x028, "M1 Max Icestorm"), (0x029, "M1 Max Firestorm"), (0x032, "M2 Blizzard"), (0x033, "M2 Avalanche"),
        (0x034, "M2 Pro Blizzard"), (0x035, "M2 Pro Avalanche"), (0x038, "M2 Max Blizzard"), (0x039, "M2 Max Avalanche"),
    ]),
    (0x6d, "Microsoft", &[(0xd49, "Cobalt 100")]),
    (0x70, "Phytium", &[(0x662, "FTC662"), (0x663, "FTC663")]),
    (0xc0, "Ampere", &[(0xac3, "Ampere-1"), (0xac4, "Ampere-1A"), (0xac5, "Ampere-1B")]),
];

fn name(implementer: u32, part: u32) -> String {
    let Some((_, maker, designs)) = MAKERS.iter().find(|maker| maker.0 == implementer) else {
        return format!("implementer {implementer:#04x} part {part:#05x}");
    };
    match designs.iter().find(|design| design.0 == part) {
        Some((_, design)) => format!("{maker} {design}"),
        None => format!("{maker} (implementer {implementer:#04x}) part {part:#05x}"),
    }
}

/// The processor in `/proc/cpuinfo`, with a count of each design if it has several.
pub(super) fn model(info: &str) -> Option<String> {
    let numbers =
        |key| fields(info, key).map(|value| u32::from_str_radix(value.trim_start_matches("0x"), 16).ok());
    let mut designs = IndexMap::<String, usize>::new();
    for (implementer, part) in numbers("CPU implementer").zip(numbers("CPU part")) {
        *designs.entry(name(implementer?, part?)).or_default() += 1;
    }
    match designs.len() {
        0 | 1 => designs.into_keys().next(),
        _ => Some(
            designs.iter().map(|(name, count)| format!("{count} × {name}")).collect::<Vec<_>>().join(" + "),
        ),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_design_is_named_or_shown_by_its_numbers() {
        let of = |cpus: &[(&str, &str)]| {
            let entry =
                |(maker, part): &(&str, &str)| format!("CPU implementer\t: {maker}\nCPU part\t: {part}\n\n");
            model(&cpus.iter().map(entry).collect::<String>())
        };
        assert_eq!(of(&[("0x41", "0xd0c"); 4]).unwrap(), "Arm Neoverse-N1");
        let mixed = [("0x41", "0xd05"), ("0x41", "0xd05"), ("0x41", "0xfff"), ("0x07", "0x001")];
        assert_eq!(
            of(&mixed).unwrap(),
            "2 × Arm Cortex-A55 + 1 × Arm (implementer 0x41) part 0xfff + 1 × implementer 0x07 part 0x001"
        );
        assert_eq!(of(&[]), None);
    }
}
