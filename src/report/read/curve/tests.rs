use crate::Result;
use crate::report::{Body, Report, TableFormat};

/// Reads lines parted by `\`, with `--column`'s arguments.
fn read(text: &str, columns: &str) -> Result<Report> {
    let mut format = TableFormat::default();
    for (what, name) in columns.split(' ').filter_map(|column| column.split_once('=')) {
        format.columns.push((what.parse()?, name.to_owned()));
    }
    Report::read_with(text.replace('\\', "\n").as_bytes(), &format)
}

/// Each series with its points, then how many warnings there are.
fn summary(text: &str, columns: &str) -> String {
    let report = read(text, columns).unwrap_or_else(|error| panic!("{text}: {error}"));
    let Body::Curve(curve) = &report.body else { panic!("{text}: not a curve") };
    let mut summary = String::new();
    for (name, points) in curve.series() {
        let points: String = points.iter().map(|[threads, rate]| format!(" {threads}:{rate}")).collect();
        summary += &format!("{name}{points}; ");
    }
    format!("{summary}!{}", report.warnings.len())
}

#[test]
fn every_form_of_one_curve_gives_its_points() {
    for (text, columns, warnings) in [
        (r",Thread count,Requests/sec,p99\7,1,2,9\8,2,4,9\9,4,5,9", "", 0),
        (r"   threads  tps\0  1  2\1  2  4\2  4  5", "", 0),
        (r"# threads Time (s)\1 0.5\2 0.25\4 0.2", "", 0),
        (r"numThreads,time_ms,speedup\1,500,1\2,250,2\4,200,2.5", "", 0),
        (r"threads,ops,seconds\1,9,0.5\2,9,0.25\4,9,0.2", "", 0),
        (r"threads,total_ops,ops/s\1,20,2\2,40,4\4,50,5", "", 0),
        (r"threads,tput_std,tput_mean\1,1,2\2,1,4\4,1,5", "", 0),
        (r"Threads,Score,Unit\1,2,ops/s\2,4,ops/s\4,5,ops/s\4,64,B/op", "", 1),
        (r"Threads,Score,Unit\1,500,ms/op\2,500,ms/op\4,800,ms/op", "", 0),
        (r"threads,tps\0,0\1,2\2,4\4,5\Total,11", "", 2),
        (r"threads,size,tps\1,10,2\2,20,4\4,40,5", "", 0),
        (r"threads,size,seconds\1,10,5\2,20,5\4,40,8", "work=size", 0),
        (r"threads,size,seconds\1,10,5\2,20,5\4,40,8", "", 0),
        (r"threads,time\1,0m0.5s\2,250ms\4,0.2s", "", 0),
        (r"nworkers,mean_time\1,0.5\2,0.25\4,0.2", "", 0),
        (r"threads,speedup\1,2.0x\2,4.0x\4,5.0x", "", 0),
        (r"(threads) Cnt Score Error Units\1 5 2 ± 0.1 ops/s\2 5 4 ± 0.1 ops/s\4 5 5 ± 0.1 ops/s", "", 0),
        (r"mean,user,system,threads\0.5,1,0.1,1\0.25,1,0.2,2\0.2,1,0.3,4", "seconds=mean", 0),
        (r"threads,ops,time_ms\1,10,5000\2,20,5000\4,40,8000", "", 0),
        (r"threads,total_requests,seconds\1,10,5\2,12,3\4,40,8", "", 0),
        (r"threads,ops,time_ms\1,2,500\2,4,250\4,5,200", "", 0),
        (r"threads,read_ops,write_ops\1,2,3\2,4,5\4,5,6", "", 1),
        (r"threads,time_s\0,0.4\1,0.5\2,0.25\4,0.2", "", 1),
        (r"Threads,Score,Unit\1,2,ops/s\2,0.004,ops/ms\4,800,ms/op", "", 0),
        (r"a,b,threads\1,2,7\2,4,8\4,5,9", "threads=a throughput=b", 0),
        (r"threads,ops_time_ms\1,500\2,250\4,200", "", 0),
        (r"threads,ops (s)\1,2\2,4\4,5", "", 0),
        (r"threads,ops/time\1,2\2,4\4,5", "", 0),
        (r"threads,time,unit\1,0.5,s\2,250,ms\4,200,ms\8,9,?", "", 1),
        (r"threads,score (ms)\1,500\2,250\4,200", "", 0),
        (r"threads,time,unit\1,0.5,s\2,250,ms\4,200,ms", "", 0),
        (r"threads,msg_rate,seconds\1,2,5\2,4,2.5\4,5,2", "", 0),
        (r"threads,100,200\1,9,2\2,8,4\4,7,5", "throughput=200", 0),
        (r"0.5;1\0.25;2\0.2;4", "seconds=1", 0),
    ] {
        assert_eq!(summary(text, columns), format!("throughput 1:2 2:4 4:5; !{warnings}"), "{text}");
    }
}

#[test]
fn curves_are_told_apart_and_repeats_are_not() {
    for (text, columns, wanted) in [
        (r"k,threads,tps\5,1,2\5,2,4\9,1,20\9,2,40", "", "k=5 1:2 2:4; k=9 1:20 2:40; !0"),
        (r"k,threads,tps\5,1,2\5,2,4\9,1,20\9,2,40", "series=", "throughput 1:2 2:4 1:20 2:40; !0"),
        (r"k,threads,tps\5,1,20\5,2,40\9,1,21\9,2,41", "", "throughput 1:20 2:40 1:21 2:41; !1"),
        (r"run,threads,tps\1,1,2\1,2,4\2,1,3\2,2,6", "", "throughput 1:2 2:4 1:3 2:6; !0"),
        (r"k,threads,tps\cpu,1,2\cpu,2,4\cpu,4,6\gpu,1,50", "", "cpu 1:2 2:4 4:6; gpu 1:50; !0"),
        (r"k,threads,tps\old,1,2\new,1,2\new,2,4\new,4,6", "", "throughput 1:2 1:2 2:4 4:6; !1"),
        (
            r"max_iter,threads,tps\9,1,8\9,2,9\90,1,1\90,2,2",
            "",
            "max_iter=9 1:8 2:9; max_iter=90 1:1 2:2; !0",
        ),
        (r"seed,threads,tps\7,1,2\7,2,4\42,1,3\42,2,6", "", "throughput 1:2 2:4 1:3 2:6; !0"),
        (
            r"name,threads,tps\a,1,2\a,2,4\Total,3,6\b,1,1\b,2,2\Total,3,3\Max,2,4",
            "",
            "a 1:2 2:4; b 1:1 2:2; !1",
        ),
        (r"threads,tps,name\1,2,a\2,4,a\3,6,Total\1,1,b\4,2,b\5,3,Total", "", "a 1:2 2:4; b 1:1 4:2; !1"),
        (r"threads,tps,stat\1,2,mean\2,4,mean", "", "throughput 1:2 2:4; !0"),
        (r"threads,a,b\1,2,3\2,4,5", "throughput=a throughput=b", "a 1:2 2:4; b 1:3 2:5; !0"),
        ("name,threads,tps\\a b,1,2\\a\u{a0}b,2,4\\Total,3,6", "", "a b 1:2 2:4; !1"),
        (r"name,threads,tps\get,1,2\get,2,4\total,1,3\total,2,6", "", "get 1:2 2:4; total 1:3 2:6; !0"),
    ] {
        assert_eq!(summary(text, columns), wanted, "{text}");
    }
}

#[test]
fn a_doubt_is_refused_with_a_flag_that_settles_it() {
    for (text, flag) in [
        (r"threads,ops,seconds\1,20,3\2,50,7\4,70,4", "work=ops"),
        (r"threads,size,seconds\1,10,5\2,14,5.1\4,20,5.1", "work=size"),
        (r"threads,latency_ms\1,2\2,4", "seconds=latency_ms"),
        (r"threads,us_per_ops\1,8\2,5", "seconds=us_per_ops"),
        (r"threads,abort_rate,seconds\1,0.01,8\2,0.03,4.2\4,0.2,2.3", "seconds=seconds"),
        (r"n,time\100,2\200,4\400,9", "seconds=time"),
        (r"threads,duration,done\1,10.01,70\2,10.02,130", "throughput=done"),
    ] {
        let error = read(text, "").expect_err(text).to_string();
        assert!(error.contains(&format!("--column {flag} ")), "{text}: {error}");
        assert!(read(text, flag).is_ok(), "{text}");
    }
    let error = |text, columns| read(text, columns).unwrap_err().to_string();
    assert!(error(r"threads,tps\1,2", "seconds=wall").contains("no column \"wall\""));
    assert!(error(r"threads,tps\count,1/s\1,2", "").contains("line 2, column 1"));
    assert!(error(r"threads,seconds\1,2\2,0", "").contains("line 3, column 2"));
}

#[test]
fn repeats_make_no_series_and_a_request_s_time_no_curve() {
    let repeats = r"threads,n,tps\1,1,100\1,2,101\2,1,200\2,2,201\4,1,400\4,2,401";
    assert_eq!(summary(repeats, ""), "throughput 1:100 1:101 2:200 2:201 4:400 4:401; !1");
    for text in [r"clients,avg_time_ms\1,1.0\2,1.1\4,1.3", r"threads,cpu_time\1,1.0\2,1.1\4,1.3"] {
        assert!(read(text, "").expect_err(text).to_string().contains("--column"), "{text}");
    }
}

#[test]
fn advice_names_columns_that_work() {
    let weak = read(r"threads,size,seconds\1,10,5\2,14,5\4,20,8", "").unwrap();
    assert!(matches!(&weak.warnings[..], [one] if one.contains("--column work=size")), "{:?}", weak.warnings);
    let table = r"id,a,b,c\0,1,-1.5,3.5\1,2,-2.5,1.5\2,4,-3.5,0.5\3,8,-4.5,0.25\4,16,-5.5,0.2";
    let error = read(table, "").unwrap_err().to_string();
    assert!(error.contains("--column threads=a with --column throughput=c or --column seconds=c"), "{error}");
    assert!(read(table, "threads=a seconds=c").is_ok());
    let error = read(r"threads,100,200\1,1.5,4.5\2,0.8,2.5\4,0.5,1.5", "").unwrap_err().to_string();
    assert!(error.contains("as in --column threads=threads with --column throughput=100 or"), "{error}");
}
