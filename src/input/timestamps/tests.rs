use super::*;
use crate::input::format::Clock;

/// A head, twelve rows in which `@` counts 10, 12, 14 and so on, and a foot.
fn file(head: &str, row: &str, foot: &str) -> String {
    let rows: String = (0..12).map(|index| row.replace('@', &(10 + 2 * index).to_string()) + "\n").collect();
    format!("{head}{rows}{foot}")
}

fn read(text: &str, format: &LogFormat) -> Timestamps {
    Timestamps::read(text.as_bytes(), format).unwrap_or_else(|error| panic!("{error}\n{text}"))
}

fn gaps(times: &Timestamps) -> Vec<i64> {
    times.nanos.windows(2).map(|pair| pair[1] - pair[0]).collect()
}

fn error(text: &str) -> String {
    Timestamps::read(text.as_bytes(), &LogFormat::default()).err().expect(text).to_string()
}

#[test]
fn every_form_gives_its_gaps() {
    for (head, row, foot) in [
        (
            "listening on eth0\n",
            "09:30:00.0@ IP 10.0.0.1.80 > 10.0.0.2.81: UDP, length 7",
            "12 packets captured\n",
        ),
        ("", "77 1712345678.0@000 write(1, \"a, 5, 1) = 1 <0.000031>", ""),
        ("# tracer: nop\n", "  Web Content-9 [001] d..2 512.0@000: sched_wakeup: pid=4", ""),
        ("", "(1712345678.0@000) can0 1A0#00FF", ""),
        ("", "[    7.0@000] usb 1-1: reset", ""),
        ("", "2024-03-01 09:30:00,0@ INFO took 5 ms", ""),
        ("", "Mar  1 09:30:00.0@ host cron[5]: ran", ""),
        ("", "[Fri Mar 01 09:30:00.0@ 2024] [notice] up", ""),
        ("", "level=info ts=2024-03-01T09:30:00.0@Z time=0.5", ""),
        ("# t [ms] x\n", "@ -0.5", ""),
        ("", "5.0@,1,7", ""),
        ("", "[    7.0@000] ns lookup", ""),
        ("seq;time\n", "7;1\u{a0}000,0@", ""),
        ("", "key down at t=@ ms", ""),
        ("timestamp_in_ms,iso_datetime\n", "17092854000@,2024-03-01T09:30:00.0@", ""),
        ("Date,2024-03-01\nTime,09:30:00\nrate,50\nseq,sentMs,size\n", "@,1@,60", ""),
        ("Time,Volts\n(ms),(V)\n", "@,3", ""),
        ("msBetweenPresents,TimeInSeconds\n", "2,0.0@", ""),
        ("timestamp,x\n", "5200000@000000,1", ""),
        ("id,time\n", "a,0.0@", "Total,9\n"),
        ("time,size\n", "0.0@,1", ",mean\n"),
        (",0\n", "7,500.0@", ""),
        (",0,1\n", "7,x,1700000000.0@", ""),
        ("0\n", "500.0@", ""),
        ("", "7    0.0@", "dtype: float64\n"),
        ("sec,nsec,v\n", "1700000000,@000000,1", ""),
        ("id,tv_sec,tv_usec\n", "1,52,@000", ""),
        ("nsec,sec\n", "@000000,1700000000", ""),
        ("", "1700000000 @000000", ""),
        ("date,time\n", "20240301,093000.0@", ""),
        ("time,v\n", "01/02/2024 09:30:00.0@,1", "```\n"),
        ("", "03-17 16:13:00.0@  17@  2395 D Window: up", ""),
        ("", "type=PATH msg=audit(1700000000.0@:7): item=1", ""),
        ("date Sep 30 15:06:13 2017\nbegin Sep 30 15:06:14 2017\n", "  0.0@ 2 1A0 Rx", ""),
        ("time,v\n", "202403010930000@,1", ""),
        ("", "133511976000@0000", ""),
        ("time_100ns\n", "5@0000", ""),
        ("", "20171223-22:15:29:@|Step|30002312|a", ""),
        ("", "2024-03-01 09:30:00,0@|INFO|a", ""),
        ("", "\x1b[2m09:30:00.0@\x1b[0m \x1b[32mINFO\x1b[0m up", ""),
        ("", "2024-03-01 09:30:00.0@ a", "  next run: 2024-03-02 10:00:00\nDue at 2024-03-05 10:00:00\n"),
        ("", "2024-03-01 09:30:00.0@ a", "retry 10:00:00\n\t2024-03-02 10:00:00 b\n"),
        ("Started at 08:00:00\n", "09:30:00.0@ a", "00:11:22:33:44:55 > b\n"),
        ("TimeInMs,CPUStartTimeInMs\n", "@.5,@1.5", ""),
        (&"\n".repeat(150), "0.0@", ""),
    ] {
        let text = file(head, row, foot);
        assert_eq!(gaps(&read(&text, &LogFormat::default())), [2_000_000; 11], "{text}");
    }
}

#[test]
fn a_log_runs_on_over_midnight_and_new_year() {
    for text in [
        "23:59:59 a\n00:00:01 b\n",
        "231231 235959 7 a\n240101 000001 9 b\n",
        "Dec 31 23:59:59 a\nJan  1 00:00:01 b\n",
        "h - - [31/Dec/2023:23:59:59 +0100] \"GET /\" 200\nh - - [31/Dec/2023:23:00:01 +0000] \"GET /\" 200\n",
    ] {
        assert_eq!(gaps(&read(text, &LogFormat::default())), [2_000_000_000], "{text}");
    }
}

#[test]
fn gaps_are_added_up_or_asked_about() {
    let values = "16\n17\n15\n16\n18\n16\n15\n17\n";
    let wanted = [16, 17, 15, 16, 18, 16, 15, 17].map(|millis| millis * 1_000_000);
    let given = LogFormat { gaps: true, time_unit: "ms".parse().ok(), ..LogFormat::default() };
    assert_eq!(gaps(&read(values, &given)), wanted);
    assert_eq!(gaps(&read(&format!("frame_time_ms\n{values}"), &LogFormat::default())), wanted);
    assert!(error(values).contains("--gaps for the gaps between events, or --clock elapsed"));
    let elapsed = LogFormat { clock: Some(Clock::Elapsed), ..LogFormat::default() };
    assert_eq!(gaps(&read(values, &elapsed)).iter().sum::<i64>(), 3_000_000_000);
}

#[test]
fn what_is_open_or_left_out_is_said() {
    assert!(error(&file("", "@00000000", "")).contains("--time-unit nanoseconds"));
    assert!(
        error(&file("send_time,receive_time\n", "1.@,2.@", ""))
            .contains("time=1 for column 1 (send_time), or")
    );
    assert!(error("a: time=27.1 ms\na: time=27.3 ms\na: time=27.4 ms\n").contains("cannot tell"));
    assert!(error(&"1 126537\n1 130391\n0 999125449\n1 129037\n".repeat(3)).contains("cannot tell"));
    assert!(error("a|7|b\nc|7|d is 0 now\n").contains("no times were found"));
    assert!(error("time,x\n1,a\n,b\n3,c\n").contains("line 3"));
    let warnings = |text: &str| read(text, &LogFormat::default()).warnings.join(" ");
    assert!(warnings(&file("id,time\n", "a,0.@", "Total,9\n")).contains("line 14"));
    assert!(warnings("09:30:00 a\n  at b\n09:30:01 c\n").contains("the first is line 2"));
    assert!(warnings(&file("", "17000000@000000", "")).contains("--time-unit"));
    assert!(warnings(&file("", "I (3@) wifi: up", "")).contains("--time-unit"));
    assert!(warnings(&file("0\n", "1700000000.0@", "")).contains("--no-header"));
    assert!(warnings(&file("", "@0.5", "")).contains("--time-unit"));
    assert!(warnings("45352.39583333\n45352.39585648\n").contains("--time-unit days"));
    assert!(warnings(&file("", "17/06/19 20:10:@ a", "17/06/20 20:10:00 a\n")).contains("leap by 365 days"));
    assert!(error("01/02/2024 09:00\n02/02/2024 09:00\n").contains("--date-order"));
    assert!(warnings(&file("", "15000@000", "")).contains("--time-unit"));
    assert!(warnings(&file("time,x\n", "0.@,a", ",b\n")).contains("line 14, has no time"));
    assert!(error(&file("time,x\n", "0.@,a", ",b\n,c\n")).contains("line 14"));
    assert!(error(&file("sec,nsec\n", "5,@", "5,1000000000\n")).contains("line 14"));
    assert!(error(&file("", "2024-03-01 09:30:@ a", "2024-13-01 09:30:50 a\n")).contains("line 13"));
    assert!(error("a,16.5\nb,17.5\nc,15.5\nd,16.5\n").contains("--column time=2 --gaps"));
}

#[test]
fn times_a_little_out_of_order_are_times_and_gaps_on_a_clock_are_asked_about() {
    let rows: String =
        (0..24).map(|row| format!("0.{:03},{}\n", 10 * (row ^ 1), 1_700_000_000 + row)).collect();
    let times = read(&format!("time,recv_timestamp\n{rows}"), &LogFormat::default());
    assert!(times.nanos.iter().all(|&time| time < 1_000_000_000), "{:?}", times.nanos);

    let log: String =
        [16, 17, 15, 16, 18, 16, 15, 17].map(|gap| format!("00:00:00.0{gap} IP a > b\n")).concat();
    assert!(error(&log).contains("--gaps"));
    assert_eq!(
        gaps(&read(&log, &LogFormat { gaps: true, ..LogFormat::default() }))[..2],
        [16_000_000, 17_000_000]
    );
}

#[test]
fn a_slow_log_keeps_the_milliseconds_after_its_comma() {
    let gaps_of = |row| gaps(&read(&file("", row, ""), &LogFormat::default()));
    for row in ["2024-03-01 09:30:@,0@ INFO up", "2024-03-01T09:30:@,0@ - a, b", "09:30:@,0@|INFO|up"] {
        assert_eq!(gaps_of(row), [2_002_000_000; 11], "{row}");
    }
    assert_eq!(gaps_of("2024-03-01 09:30:@,1@,up"), [2_000_000_000; 11]);
}

#[test]
fn a_prefix_that_comes_and_goes_loses_no_event() {
    let text = file("", "09:30:00.0@ read(3)", "[pid  77] 09:30:00.034 read(4)\n");
    assert_eq!(gaps(&read(&text, &LogFormat::default())), [2_000_000; 12]);
}

#[test]
fn shuffled_bursts_are_times() {
    let list: String =
        (0..40).map(|row| row * 7 % 40).map(|at| format!("{}.00{}\n", 10 + at / 10, at % 10)).collect();
    let times = read(&list, &LogFormat::default());
    assert_eq!(gaps(&times)[8..11], [1_000_000, 991_000_000, 1_000_000]);
}

#[test]
fn a_shuffled_stretch_of_a_clock_is_times() {
    let list: String = (0..40).map(|row| format!("{}\n", 100.0 + f64::from(row * 7 % 40) / 4.0)).collect();
    assert_eq!(gaps(&read(&list, &LogFormat::default())), [250_000_000; 39]);
}

#[test]
fn dates_in_digits_alone_are_dates() {
    for (text, seconds) in [("20240229\n20240301\n", 86_400), ("202402292359\n202403010001\n", 120)] {
        assert_eq!(gaps(&read(text, &LogFormat::default())), [seconds * 1_000_000_000], "{text}");
    }
    assert_eq!(gaps(&read("20240229\n20240230\n", &LogFormat::default())), [1_000_000_000]);
}

#[test]
fn a_position_is_not_taken_for_a_name() {
    let format = LogFormat { columns: vec![(Column::Time, "1".into())], ..LogFormat::default() };
    assert_eq!(gaps(&read("0,a\n1,b\n3,c\n4,d\n", &format)), [1, 2, 1].map(|gap| gap * 1_000_000_000));
}

#[test]
fn advice_names_only_columns_that_can_be_read() {
    let advice = error(&file("a_time,b_time,c_time\n", "1.@,2.@,3.@", "1.5,soon,3.5\n"));
    assert!(advice.contains("time=1") && !advice.contains("time=2") && advice.contains("time=3"), "{advice}");
    let advice = error(&file("a_time,b_time\n", "@00000000,@00000001", ""));
    assert!(advice.contains("time=2") && advice.contains("--time-unit nanoseconds"), "{advice}");
    let advice = error(",0\n0,16.5\n1,17.5\n2,15.5\n3,16.5\n");
    assert!(advice.contains("give --column time=2 --gaps"), "{advice}");
}

#[test]
fn a_log_s_unit_may_stand_in_its_heading_or_in_the_word() {
    for (head, row, foot) in [
        ("TIME(ms) COMM PID\n8.5 Web Content 7\n", "@.5 java 7", ""),
        ("# tracer: irqsoff\n", "  <idle>-0  0d.s2 @000us+: lock <-run", "  <idle>-0  0d.s2 34000us : end\n"),
        ("", " event4 MOTION +0.0@s 1.00", " event4 KEY +0.034s down\n"),
    ] {
        let text = file(head, row, foot);
        assert_eq!(gaps(&read(&text, &LogFormat::default())), [2_000_000; 12], "{text}");
    }
}

#[test]
fn a_second_clock_on_the_line_is_read_when_asked_for() {
    let text = file("", "Mar  1 09:30:00 lb [01/Mar/2024:09:30:00.0@] in", "");
    let format = LogFormat { columns: vec![(Column::Time, "5".into())], ..LogFormat::default() };
    assert_eq!(gaps(&read(&text, &format)), [2_000_000; 11]);
}

#[test]
fn statistics_below_a_table_are_no_events() {
    let times = read(&file("name,t_ms\n", "a,@", "Min,10\nMax,32\nStd dev,7\n"), &LogFormat::default());
    assert_eq!(gaps(&times), [2_000_000; 11]);
    assert!(times.warnings[0].contains("line 14"), "{:?}", times.warnings);
    assert_eq!(gaps(&read(&file("user,t_ms\n", "max,@", ""), &LogFormat::default())), [2_000_000; 11]);
}

#[test]
fn a_counter_as_large_as_a_unix_time_is_not_silently_taken_for_one() {
    let bare = read(&file("", "170000000@00000", ""), &LogFormat::default());
    assert!(bare.warnings.concat().contains("--time-unit"), "{}", bare.read_as);
    assert_eq!(gaps(&read(&file("uptime\n", "17000000@000000", ""), &LogFormat::default())), [2_000_000; 11]);
    assert!(error(&file("", "17000000000@", "0\n")).contains("line 13"));
}

#[test]
fn a_restart_a_coarse_clock_and_a_duration_named_time_are_pointed_out() {
    let warnings = |text: &str| read(text, &LogFormat::default()).warnings.concat();
    assert!(warnings(&(file("", "0.@", "") + &file("", "0.@5", ""))).contains("fall back at event 13"));
    assert!(warnings(&file("", "09:30:00 GET /@", "09:30:01 GET /\n")).contains("11 of 13 events"));
    assert_eq!(warnings(&file("", "0.@", "")), "");
    let rows: String = (0..12).map(|row| format!("{},{}\n", 1000 * row, 50 + row * 7 % 5)).collect();
    assert!(error(&format!("start_ns,time_ns\n{rows}")).contains("time=1 for column 1 (start_ns)"));
}

#[test]
fn gaps_at_two_levels_are_asked_about_and_a_call_s_duration_is_no_gap() {
    assert!(error(&"16.6\n33.3\n33.4\n16.7\n".repeat(5)).contains("--gaps"));
    let log = "77 0.002000 read(3) = 1 <0.000031>\n78 0.003000 read(4) = 1 <0.000012>\n".repeat(5);
    let times = read(&log, &LogFormat { gaps: true, ..LogFormat::default() });
    assert_eq!(gaps(&times), [2_000_000, 3_000_000].repeat(5));
}
