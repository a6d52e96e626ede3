//! `zipstep auction`.

use serde_json::{Value, json};

use crate::support::{Ran, command, finish, json, rows, run, spawn};

fn events(ran: &Ran) -> Vec<Value> {
    let brief = |line: Value| json!([line["event"], line["price"], line["bidder"]]);
    ran.stdout.lines().map(|line| brief(serde_json::from_str(line).unwrap())).collect()
}

#[test]
fn a_live_auction_goes_on_past_bad_lines_and_closes_at_the_end_of_input() {
    let input =
        [b"ada 12.50\n\nbob x\n\xff 99\n".as_slice(), &[b'9'; 9000], b"\n11\nMary Ann 13\r\n14"].concat();
    let ran =
        finish(command("zipstep auction run --policy open --minimum 10 --format json"), &input).succeeded();
    let wanted = json!([
        ["advertised", "10", null],
        ["next", "12.5", "ada"],
        ["next", "13", "Mary Ann"],
        ["next", "14", "anonymous"],
        ["final", "14", "anonymous"]
    ]);
    assert_eq!(Value::from(events(&ran)), wanted);
    assert!(
        ["line 3", "line 4", "line 5"].iter().all(|line| ran.stderr.contains(line))
            && ran.stderr.lines().count() == 3
    );
}

#[test]
fn a_timed_auction_ends_while_its_input_stays_open() {
    for policy in ["quiet", "batch"] {
        let mut child = spawn(&format!("zipstep auction run --policy {policy} --period 50ms --format json"));
        let _open = child.stdin.take();
        let ran = Ran::from(child.wait_with_output().unwrap()).succeeded();
        assert_eq!(events(&ran)[1], json!(["final", "0", null]));
        assert!(ran.stdout.contains("\"at\":0.05"));
    }
}

#[cfg(target_os = "linux")]
#[test]
fn events_are_printed_as_they_happen_and_ctrl_c_closes_the_auction() {
    use std::io::{BufRead, BufReader, Write};

    use crate::support::Folder;

    let folder = Folder::new();
    let mut child =
        spawn(&format!("zipstep auction run --period 1h --item <i>x --board {}", folder.path("board.html")));
    writeln!(child.stdin.as_mut().unwrap(), "<script>\x1b[2J 5").unwrap();
    let mut lines = BufReader::new(child.stdout.take().unwrap()).lines().map(Result::unwrap);
    assert!(lines.nth(1).unwrap().ends_with(r"5 from <script>\u{1b}[2J"));
    while !std::fs::read_to_string(folder.path("board.html"))
        .is_ok_and(|page| page.contains("Best bid") && page.contains("refresh"))
    {
        std::thread::sleep(std::time::Duration::from_millis(10));
    }
    crate::support::signal(&child, rustix::process::Signal::INT);
    assert!(lines.next().unwrap().contains("Sold for 5"));
    assert_eq!(child.wait().unwrap().code(), Some(130));
    let page = folder.read("board.html");
    assert!(
        page.contains("Sold for 5") && ["refresh", "<script", "<i>"].iter().all(|text| !page.contains(text)),
        "{page}"
    );
}

#[test]
fn the_sample_log_replays_under_each_policy() {
    let replay = |flags: &str| {
        let report = json(&format!("zipstep auction replay examples/bids.csv {flags}"));
        Value::from_iter(
            rows(&report).iter().map(|row| json!([row["posted"], row["winner"], row["bids"]["late"]])),
        )
    };
    let sextant = json!([["120", "135", "142.5"], "ada", 0]);
    let open = json!([sextant, [["21.5", "40"], "bob", 0], [["60"], "cleo", 0]]);
    assert_eq!([replay(""), replay("--speed 1000")], [open.clone(), open]);
    assert_eq!(replay("--period 30s"), json!([sextant, [["21.5"], "cleo", 1], [[], null, 1]]));
    assert_eq!(replay("--policy batch --period 1m")[0], json!([["142.5"], "ada", 0]));
    let live = json("zipstep auction replay examples/bids.csv --period 30s --speed 1000");
    assert_eq!(
        rows(&live)
            .iter()
            .flat_map(|row| row["bids"].as_object().unwrap().values())
            .filter_map(Value::as_u64)
            .sum::<u64>(),
        9
    );
}

#[test]
fn names_stay_text_in_a_spreadsheet_and_on_a_terminal() {
    let log = b"auction,bidder,amount,time\n@lot,\"=CMD(\x1b[2J)\",5,1\n";
    let output = |format: &str| {
        finish(command(&format!("zipstep auction replay - --format {format}")), log).succeeded().stdout
    };
    assert!(output("csv").contains("\n'@lot,,5,'=CMD("));
    assert!(["csv", "table", "markdown"].iter().all(|format| !output(format).contains('\x1b')));
}

#[test]
fn bad_settings_and_files_are_refused() {
    run("zipstep auction run --period 0s").refused(2, &["period"]);
    run("zipstep auction run --minimum -3").refused(2, &["--minimum", "negative"]);
    run("zipstep auction run --board /no/such/board.html").refused(2, &["board.html"]);
    run("zipstep auction replay examples/bids.csv --policy batch").refused(2, &["--period"]);
    run("zipstep auction replay examples/bids.csv --speed 0").refused(2, &["speed"]);
    run("zipstep auction replay examples/bids.csv --column amount=Gebot")
        .refused(2, &["bids.csv", "Gebot", "minimum"]);
    run("zipstep auction replay missing.csv").refused(2, &["missing.csv"]);
}

#[test]
fn the_benchmark_reports_every_figure() {
    let report = json("zipstep auction bench --samples 1 --rate 1000");
    for path in ["bids", "batched_bids", "bare_channel"] {
        assert!(report["per_sec"][path].as_f64() > Some(0.0));
    }
    for timer in ["precise", "sleeping", "bare_channel"].map(|timer| &report["timer_late_us"][timer]) {
        assert!(timer["p50"].is_f64() && timer["p99"].as_f64() <= timer["max"].as_f64());
    }
    assert_eq!(report["verdict_us"]["engine"]["count"], 20);
}

#[test]
fn each_offered_rate_is_a_rung_and_the_first_is_the_headline() {
    let report = json("zipstep auction bench --samples 1 --rate 2000,1000 --wait futex");
    let ladder = report["ladder"].as_array().unwrap();
    let first = ladder.iter().find(|rung| rung["offered_per_sec"] == 2000).unwrap();
    assert_eq!(
        (ladder.len(), &report["wait"], &report["verdict_us"]),
        (2, &"futex".into(), &first["verdict_us"])
    );
}

#[cfg(all(target_os = "linux", not(zipstep_portable)))]
#[test]
fn the_benchmark_s_timer_and_posting_threads_keep_to_the_named_cpus() {
    let cpu = crate::support::usable_cpus()[0];
    let mut child = spawn(&format!("zipstep auction bench --cpus {cpu} --samples 1000 --rate 1000"));
    let tasks = format!("/proc/{}/task", child.id());
    let status_of = |name: &str| loop {
        let tasks = std::fs::read_dir(&tasks).unwrap().flatten();
        let mut all = tasks.filter_map(|task| std::fs::read_to_string(task.path().join("status")).ok());
        match all.find(|status| status.starts_with(&format!("Name:\t{name}\n")) || status.contains("\tZ (")) {
            Some(status) => break status,
            None => std::thread::sleep(std::time::Duration::from_millis(2)),
        }
    };
    let found = ["zipstep-posts", "zipstep-auction", "zipstep"].map(status_of);
    child.kill().and_then(|()| child.wait()).unwrap();
    for status in found {
        assert!(status.contains(&format!("Cpus_allowed_list:\t{cpu}\n")), "{status}");
    }
}
