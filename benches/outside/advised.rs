//! The benchmark writes this file anew, around the line that `zipstep wake` printed.

pub fn waiters() -> impl zipstep::wait::WaitStrategy {
    zipstep::wait::Predictive::unpinned()
}
