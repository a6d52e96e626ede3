//! Finds the functions that only newer releases of macOS have. A program that linked to one would not
//! start on an older release.

/// The system's function `$name`, if it has one. `$pointer` must be the type that the `libc` crate
/// declares for it, or this does not compile.
macro_rules! look_up {
    ($name:ident as $pointer:ty) => {{
        // Nothing uses this constant, so the function is not linked.
        const _: $pointer = libc::$name;
        // SAFETY: the name ends in a NUL. The symbol is a function of that type, and null stands for `None`.
        unsafe {
            let address = libc::dlsym(libc::RTLD_DEFAULT, concat!(stringify!($name), "\0").as_ptr().cast());
            std::mem::transmute::<*mut std::ffi::c_void, Option<$pointer>>(address)
        }
    }};
}
pub(super) use look_up;
