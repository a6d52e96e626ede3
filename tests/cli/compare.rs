//! `zipstep compare`.

use serde_json::Value;

use crate::support::{Folder, json, rows, run};

const ZIP: &str = "tests/saved/schema-1/zip.json";

/// The saved zip result, changed by `edit`.
fn edited(folder: &Folder, edit: impl FnOnce(&mut Value)) -> String {
    let mut report = serde_json::from_slice(&std::fs::read(ZIP).unwrap()).unwrap();
    edit(&mut report);
    folder.write("new.json", report.to_string())
}

#[test]
fn a_doubled_row_is_slower_and_fails_the_check_and_the_rest_are_unchanged() {
    let folder = Folder::new();
    let new = edited(&folder, |report| {
        report["machine"]["kernel"] = "9.9".into();
        for nanos in report["results"][0]["ns_per_cell"].as_object_mut().unwrap().values_mut() {
            *nanos = (2.0 * nanos.as_f64().unwrap()).into();
        }
    });
    let verdicts = |report: &Value| {
        rows(report).iter().map(|row| row["verdict"].as_str().unwrap().to_owned()).collect::<Vec<_>>()
    };
    let report = json(&format!("zipstep compare {ZIP} {new}"));
    assert!(
        verdicts(&report)[0] == "slower"
            && verdicts(&report)[1..].iter().all(|verdict| verdict == "no clear change")
    );
    assert!((rows(&report)[0]["ratio"]["median"].as_f64().unwrap() - 2.0).abs() < 1e-9);
    assert_eq!(
        (&report["differences"][0]["what"], &report["differences"][0]["values"][1]),
        (&"kernel".into(), &"9.9".into())
    );
    assert_eq!(verdicts(&json(&format!("zipstep compare {new} {ZIP} --fail-above 20%")))[0], "faster");

    let status = |threshold| run(&format!("zipstep compare {ZIP} {new} --fail-above {threshold}")).status;
    assert_eq!([status("20%"), status("150%")], [1, 0]);
    run(&format!("zipstep compare {ZIP} {ZIP} --fail-above 0%")).succeeded();
}

/// The saved zip result with its first row so many times slower, and perhaps a warning.
fn slowed(folder: &Folder, factor: f64, warning: Option<&str>) -> String {
    edited(folder, |report| {
        for field in ["ns_per_cell", "samples_ns"] {
            scale_times(&mut report["results"][0][field], factor, true);
        }
        report["warnings"] = Vec::from_iter(warning).into();
    })
}

#[test]
fn a_half_more_fails_and_a_quarter_more_is_undecided_with_what_to_run() {
    let folder = Folder::new();
    let gate =
        |factor| run(&format!("zipstep compare {ZIP} {} --fail-above 20%", slowed(&folder, factor, None)));
    assert_eq!(gate(1.5).status, 1);
    let told = gate(1.25).succeeded().stderr.clone();
    assert!(
        ["Cannot tell", "pause, dedicated, at 1.25", "--samples"].iter().all(|part| told.contains(part)),
        "{told}"
    );
}

#[test]
fn a_run_under_heavy_load_is_named_and_not_failed() {
    let folder = Folder::new();
    let gate = |percent| {
        let warning = format!("Other load took {percent}% of the measured CPUs: stop it.");
        run(&format!("zipstep compare {ZIP} {} --fail-above 20%", slowed(&folder, 3.0, Some(&warning))))
    };
    assert_eq!(gate(11).status, 1);
    let told = gate(15).succeeded().stderr.clone();
    assert!(told.contains("new.json. Measure it again on idle CPUs"), "{told}");
}

#[test]
fn more_files_get_a_column_each() {
    let folder = Folder::new();
    let fewer = edited(&folder, |report| drop(report["results"].as_array_mut().unwrap().remove(0)));
    let report = json(&format!("zipstep compare {ZIP} {fewer} {ZIP}"));
    assert_eq!(
        rows(&report)[0]["ns"].as_array().unwrap().iter().map(Value::is_null).collect::<Vec<_>>(),
        [false, true, false]
    );
    assert!(run(&format!("zipstep compare {ZIP} {fewer}")).succeeded().stderr.contains("only one file"));
}

#[test]
fn a_file_that_cannot_be_compared_is_named_with_the_cause() {
    let folder = Folder::new();
    let refuses =
        |file: String, cause| run(&format!("zipstep compare {ZIP} {file}")).refused(2, &[&file, cause]);
    refuses(folder.write("cut.json", &std::fs::read(ZIP).unwrap()[..900]), "truncated");
    refuses(folder.write("other.json", r#"{"name": "a package"}"#), "not a zipstep result");
    refuses(edited(&folder, |report| report["schema"] = 2.into()), "schema 2");
    refuses(edited(&folder, |report| report["results"][0]["ns_per_cell"] = Value::Null), "not a whole");
    refuses("tests/saved/schema-1/topology.json".into(), "no times");
    refuses("tests/saved/schema-1/sites.json".into(), "no row in common");
    refuses(folder.path("missing.json"), "cannot read");
    run(&format!("zipstep compare {ZIP} {ZIP} --fail-above 0.2")).refused(2, &["20%"]);
}

#[test]
fn machines_without_a_model_are_not_taken_for_one() {
    let nameless = |factor: f64| {
        let folder = Folder::new();
        let file = edited(&folder, |report| {
            report["machine"]["model"] = Value::Null;
            scale_times(report, factor, false);
        });
        (folder, file)
    };
    let ((_old, old), (_new, new)) = (nameless(1.0), nameless(2.5));
    let ran = run(&format!("zipstep compare {old} {new} --fail-above 20%"));
    assert!(ran.status == 1 && ran.stdout.contains("unknown"), "{}", ran.stdout);
    assert!(!run(&format!("zipstep compare {old} {old}")).succeeded().stdout.contains("are the same"));
}

#[test]
fn on_bare_metal_a_higher_floor_is_a_change_only_between_pinned_runs() {
    for (is_pinned, status) in [(true, 1), (false, 0)] {
        let [(_old, old), (_new, new)] = [1.0, 3.0].map(|factor| {
            let folder = Folder::new();
            let file = edited(&folder, |report| {
                report["machine"]["virtual_machine"] = false.into();
                for row in report["results"].as_array_mut().unwrap() {
                    row["pinned"] = is_pinned.into();
                }
                report["results"].as_array_mut().unwrap().truncate(1);
                scale_times(report, factor, false);
            });
            (folder, file)
        });
        assert_eq!(run(&format!("zipstep compare {old} {new} --fail-above 20%")).status, status);
    }
}

/// Multiplies every time in the JSON, the floor's too.
fn scale_times(value: &mut Value, factor: f64, is_time: bool) {
    match value {
        Value::Number(time) if is_time && time.is_f64() => *value = (time.as_f64().unwrap() * factor).into(),
        Value::Array(items) => {
            for item in items {
                scale_times(item, factor, is_time);
            }
        }
        Value::Object(fields) => {
            for (key, field) in fields {
                scale_times(field, factor, is_time || key.contains("ns") || key == "samples");
            }
        }
        _ => {}
    }
}
