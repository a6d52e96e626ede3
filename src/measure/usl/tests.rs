use super::*;

fn fit(threads: &[f64], throughput: impl Fn(usize, f64) -> f64) -> Fit {
    Fit::new(String::new(), threads.iter().enumerate().map(|(index, &n)| [n, throughput(index, n)]))
}

fn is_near(found: Option<f64>, wanted: f64, share: f64) -> bool {
    found.is_some_and(|found| (found - wanted).abs() <= share * wanted)
}

const COUNTS: [f64; 8] = [1.0, 2.0, 4.0, 8.0, 16.0, 32.0, 48.0, 64.0];

#[test]
fn spec_sdm91_gives_gunthers_published_figures() {
    let scripts = [64.9, 995.9, 1652.4, 1853.2, 1828.9, 1775.0, 1702.2];
    let fit = fit(&[1.0, 18.0, 36.0, 72.0, 108.0, 144.0, 216.0], |index, _| scripts[index]);
    assert!(is_near(fit.contention, 0.0277, 0.002) && is_near(fit.coherency, 0.000104, 0.005), "{fit:?}");
    assert!(is_near(fit.peak_threads, 96.5, 0.001), "{fit:?}");
}

#[test]
fn the_coefficients_of_an_exact_curve_come_back() {
    for contention in [0.0, 0.001, 0.05, 0.9, 6.0] {
        for coherency in [0.0, 1e-5, 2e-3, 0.05] {
            let law = Law { contention, coherency, unit: 3e8 };
            let fit = fit(&COUNTS, |_, threads| law.at(threads));
            assert!(is_near(fit.contention.map(|found| found + 1e-3), contention + 1e-3, 1e-3), "{fit:?}");
            assert!(is_near(fit.coherency, coherency, 1e-3), "{coherency}: {fit:?}");
            assert_eq!(fit.peak_threads.is_some(), coherency > 0.0 && contention < 1.0, "{fit:?}");
        }
    }
}

#[test]
fn few_points_and_broken_curves_predict_nothing() {
    let few = fit(&[1.0, 2.0, 2.0, 4.0, 4.0, 8.0], |_, threads| threads);
    let broken = fit(&COUNTS, |_, threads| if threads <= 16.0 { threads } else { 4.0 });
    for (fit, reason) in [(few, "there are 4"), (broken, "poorly"), (fit(&COUNTS, |_, _| 0.0), "zero")] {
        assert!(fit.reason.as_ref().is_some_and(|own| own.contains(reason)), "{fit:?}");
        assert_eq!((fit.peak_threads, fit.predict(2.0)), (None, None));
    }
}
