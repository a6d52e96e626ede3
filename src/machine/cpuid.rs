//! What an x86 processor says of itself, for systems without `/proc/cpuinfo`.

/// The processor's name, and whether it runs under a hypervisor.
#[cfg(all(target_arch = "x86_64", not(miri)))]
pub(super) fn identity() -> (Option<String>, Option<bool>) {
    use std::arch::x86_64::__cpuid;

    let registers = |leaf| {
        let answer = __cpuid(leaf);
        [answer.eax, answer.ebx, answer.ecx, answer.edx].map(u32::to_le_bytes).concat()
    };
    let name = (__cpuid(0x8000_0000).eax >= 0x8000_0004).then(|| {
        let bytes: Vec<u8> =
            (0x8000_0002..=0x8000_0004).flat_map(registers).take_while(|&byte| byte != 0).collect();
        String::from_utf8_lossy(&bytes).split_whitespace().collect::<Vec<_>>().join(" ")
    });
    let has_hypervisor = __cpuid(1).ecx >> 31 == 1;
    // Windows on bare metal often runs on Hyper-V too, as the one partition that may create others.
    let is_host = has_hypervisor
        && registers(0x4000_0000)[4..] == *b"Microsoft Hv"
        && __cpuid(0x4000_0003).ebx & 1 == 1;
    (name, Some(has_hypervisor && !is_host))
}

/// Other processors do not say.
#[cfg(not(all(target_arch = "x86_64", not(miri))))]
pub(super) fn identity() -> (Option<String>, Option<bool>) {
    (None, None)
}
