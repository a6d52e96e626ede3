use super::MatrixLabels;
use crate::Result;
use crate::report::{Body, Report, TableFormat, TableKind};

/// "a-b:time" for each pair, then how many warnings there are.
fn summary(report: Result<Report>) -> String {
    let report = report.unwrap_or_else(|error| panic!("{error}"));
    let Body::Matrix(matrix) = &report.body else { panic!("not a matrix") };
    let pairs = matrix.rows.iter().map(|row| format!("{}-{}:{} ", row.cpus[0], row.cpus[1], row.ns.median));
    format!("{}!{}", pairs.collect::<String>(), report.warnings.len())
}

fn read(text: &str) -> Result<Report> {
    Report::read(text.replace('/', "\n").as_bytes())
}

const PAIRS: &str = "0-1:14 0-2:61 0-3:67 1-2:63 1-3:69 2-3:16 ";

#[test]
fn every_layout_of_one_matrix_gives_its_pairs() {
    let certain = [
        ",,,/14,,,/61,63,,/67,69,16,",
        "# title, with a comma//,,,/14,,,/61,63,,/67,69,16,/Mean: 48 ns",
        "/14/61,63/67,69,16",
        "14,,,/61,63,,/67,69,16,",
        "0/14,0/61,63,0/67,69,16,0",
        "0,0,0,0/14,0,0,0/61,63,0,0/67,69,16,0",
        "0,14,61,67/14,0,63,69/61,63,0,16/67,69,16,0",
        ",14,61,67/,,63,69/,,,16/,,,",
        ",14,61,67/,,63,69/,,,16",
        "Run 0/x,14.0,61.0,67.0/14.0,x,63.0,69.0/61.0,63.0,x,16.0/67.0,69.0,16.0,x",
        "0,1,2,3/,,,/14,,,/61,63,,/67,69,16,",
        "0,1,2,3/14,,,/61,63,,/67,69,16,",
        "cpu0,cpu1,cpu2,cpu3/0,14,61,67/14,0,63,69/61,63,0,16/67,69,16,0",
        "0,,,,/1,14,,,/2,61,63,,/3,67,69,16,",
        ",0,1,2/1,14,,/2,61,63,/3,67,69,16",
        "0,0,1,2,3/0,0,14,61,67/1,14,0,63,69/2,61,63,0,16/3,67,69,16,0",
        ";Core 0;Core 1;Core 2;Core 3;/Core 0;x;;;;/Core 1;14,0;x;;;/Core 2;61,0;63,0;x;;/Core 3;67;69;16;x;",
        "CPU 0 1 2 3/0 0 14 61 67/1 14 0 63 69/2 61 63 0 16/3 67 69 16 0",
        "  Core 0  Core 1  Core 2  Core 3/Core 0 -/Core 1 14 ns/Core 2 61 ns 63 ns/Core 3 67 ns 69 ns 16 ns",
        "1) CAS latency//  0  1  2  3/ 0/ 1 \x1b[1m14\x1b[0m±0/ 2 61±1 63±0/ 3 67±0 69±1 16±0//Min: 14 cores: (1,0)",
        "| | 0 | 1 | 2 | 3 |/|---|---|---|---|---|/| 0 | | | | |/| 1 | 14 | | | |/| 2 | 61 | 63 | | |/| 3 | 67 | 69 | 16 | |",
        "  0 1 \\/0 NaN 14/1 14 NaN/2 61 63/3 67 69//  2 3/0 61 67/1 63 69/2 NaN 16/3 16 NaN",
        "to 0 1 2/from/0 NaN 14 61/1 14 NaN 63/2 61 63 NaN/3 67 69 16//to 3/from/0 67/1 69/2 16/3 NaN",
        "0,1,14/0,2,61/0,3,67/1,2,63/1,3,69/2,3,16",
        "0 0 0/0 1 13/1 0 15/0 2 61/0 3 67/1 2 63/1 3 69/2 3 16",
        "cpu1,cpu2,latency/0,1,14/0,2,61/0,3,67/1,2,63/1,3,69/2,3,16",
        "latency,to,from/14,0,1/61,0,2/67,0,3/63,1,2/69,1,3/16,2,3",
        ",src_core,dst_core,ns/0,0,1,14/1,0,2,61/2,0,3,67/3,1,2,63/4,1,3,69/5,2,3,16",
        ",cpu1,cpu2,latency/0,0,1,14/1,0,2,61/2,0,3,67/3,1,2,63/4,1,3,69/5,2,3,16",
        "from to ns/0 0 1 14/1 0 2 61/2 0 3 67/3 1 2 63/4 1 3 69/5 2 3 16",
        "run,src_core,dst_core,ns/7,0,1,14/7,0,2,61/7,0,3,67/7,1,2,63/7,1,3,69/7,2,3,16",
        "from,to,min,mean/0,1,9,14/0,2,9,61/0,3,9,67/1,2,9,63/1,3,9,69/2,3,9,16",
    ];
    let doubtful = [
        ",,,,/14,,,,/61,63,,,/67,69,16,,",
        "14,,/61,63,/67,69,16",
        ",14,61,67/14,,63,69/61,63,,16/67,69,16,",
        "2,14,61,67/14,2,63,69/61,63,2,16/67,69,16,2",
        "99,14,61,67/14,99,63,69/61,63,99,16/67,69,16,99",
        "17,14,61,67/14,18,63,69/61,63,19,16/67,69,16,20",
        "500,14,61,67/14,500,63,69/61,63,500,16/67,69,16,500",
        "999,14,61,67/14,999,63,69/61,63,999,16/67,69,16,999",
    ];
    for (texts, warnings) in [(&certain[..], 0), (&doubtful[..], 1)] {
        for text in texts {
            assert!(read(text).is_ok(), "{text}: {}", read(text).unwrap_err());
            assert_eq!(summary(read(text)), format!("{PAIRS}!{warnings}"), "{text}");
        }
    }
}

#[test]
fn small_and_partial_matrices_keep_their_cpus() {
    for (text, wanted) in [
        (",/20,", "0-1:20 !0"),
        ("0,20/20,0", "0-1:20 !0"),
        ("0,14,61/14,0,63/61,63,0", "0-1:14 0-2:61 1-2:63 !0"),
        ("0,1,14/0,2,61/1,2,63", "0-1:14 0-2:61 1-2:63 !0"),
        (",,/0,,/61,63,", "0-2:61 1-2:63 !1"),
        (",,/,,/61,63,", "0-2:61 1-2:63 !0"),
        (",4,5,6/4,,40,41/5,40,,42/6,41,42,", "4-5:40 4-6:41 5-6:42 !0"),
        ("900.5,14,61/14,900.5,63/61,63,900.5", "0-1:14 0-2:61 1-2:63 !1"),
        ("200.5,14,61/14,150.5,63/61,63,270.5", "0-1:14 0-2:61 1-2:63 !2"),
        (",64,65,66/0,1.5,2.5,3.5/1,4.5,5.5,6.5", "0-64:1.5 0-65:2.5 0-66:3.5 1-64:4.5 1-65:5.5 1-66:6.5 !0"),
        ("x,y,min_core_ns,mean_core_ns/0,1,9,14/0,2,9,61/1,2,9,63", "0-1:14 0-2:61 1-2:63 !0"),
        ("a,b,latency (us)/3,9,0.5", "3-9:500 !0"),
    ] {
        assert!(read(text).is_ok(), "{text}: {}", read(text).unwrap_err());
        assert_eq!(summary(read(text)), wanted, "{text}");
    }
}

#[test]
fn what_is_ambiguous_or_damaged_is_refused_with_its_cause() {
    for (text, cause) in [
        (",/20,/,/40,", "more than one"),
        (",,/14,,/61,63,/,,/15,,/62,64,", "more than one"),
        ("0,14,61/14,0,63/61,63,0/0,15,62/15,0,64/62,64,0", "more than one"),
        (",0,1/0,,9/1,9,/,0,1/0,,8/1,8,", "more than one"),
        ("CAS/0 1/0/1 20±0/Read and write/0 1/0/1 40±0", "more than one"),
        ("0,1,14/0,2,61/1,2,63/0,1,15", "more than one"),
        (",32,33,34/32,,40,41/33,40,,42/34,41,42,", "--labels"),
        (",,,,/14,,,,/61,63,,,", "truncated"),
        (",0,1,2,3/0,,,,/1,14,,,", "truncated"),
        (",,/14,,/61,-3,", "line 3, column 2"),
        (",,/14,,/61,fast,", "line 3, column 2"),
        ("x1,x2,ns/0,1,about 9/0,2,9", "line 2, column 3"),
        (",,/14,,/#REF!,63,", "line 3, column 1"),
        ("a,b,cycles/0,1,90", "nanoseconds"),
        ("0 1 2/0 14 61/1 63/2", "empty cells"),
    ] {
        let error = read(text).map(|report| summary(Ok(report))).expect_err(text).to_string();
        assert!(error.contains(cause), "{text}: {error}");
    }
}

#[test]
fn pandas_s_tables_keep_their_ids_and_their_unit() {
    for (text, wanted) in [
        ("to 0 8 9/from/0 NaN 14 61/8 14 NaN 63/9 61 63 NaN/Saved", "0-8:14 0-9:61 8-9:63 !0"),
        ("cpu_b 0 8 9/cpu_a/0 NaN 14 61/8 14 NaN 63/9 61 63 NaN", "0-8:14 0-9:61 8-9:63 !0"),
        ("cpu_a,0,8,9/0,,14,61/8,14,,63/9,61,63,", "0-8:14 0-9:61 8-9:63 !0"),
        ("cpu2 0 8 9/cpu1/0 NaN 14 61/8 14 NaN 63/9 61 63 NaN", "0-8:14 0-9:61 8-9:63 !0"),
        ("b,0,8,9/a,,,/0,,14,61/8,14,,63/9,61,63,/Total,75,77,124", "0-8:14 0-9:61 8-9:63 !0"),
        (";Core 0;Core 1/Core\u{a0}0;;9/Core 1;9;", "0-1:9 !0"),
        ("Latency (us)/,0,1/0,,0.5/1,0.5,", "0-1:500 !0"),
    ] {
        assert_eq!(summary(read(text)), wanted, "{text}");
    }
}

#[test]
fn another_kind_of_table_is_a_matrix_only_when_told() {
    let told = TableFormat { kind: Some(TableKind::Matrix), ..TableFormat::default() };
    for (text, cause) in [
        ("second,sent,load_avg_x/0,700,1.5/5,820,1.7/10,910,1.2", "pairs of CPUs"),
        ("0,700,1.5/5,820,1.7/10,910,1.2/15,950,1.3", "pairs of CPUs"),
        ("from,to,amount/0,1,5/0,2,6/1,2,7", "neither CPUs nor times"),
        ("cpu_a,cpu_b,bandwidth/0,1,5/0,2,6/1,2,7", "bandwidth"),
        ("Bandwidth/,0,1/0,,9.5/1,9.5,", "bandwidth"),
        ("Rates between nodes, in Gbps/Numa node 0 1/0 80.5 30.5/1 30.5 80.5", "bandwidth"),
        ("Latency in cycles/,0,1/0,,95/1,95,", "cycles"),
        (",0,1/0,900.5,300.5/1,310.5,905.5", "diagonal"),
        (",0,1,2/0,1.0,0.2,0.6/1,0.2,1.0,0.3/2,0.6,0.3,1.0", "diagonal"),
        ("threads,100,200,400/1,1.5,4.5,16.5/2,0.5,2.1,8.2/4,0.3,1.1,4.3", "no id in common"),
        ("10.1,10.4,10.2/10.3,10.2,10.6/10.0,10.5,10.3", "diagonal"),
        (",0,1,2/0,950,2,3/1,2,947,4/2,3,5,944", "diagonal"),
        ("0,1,1,0/1,0,0,1/1,0,0,1/0,1,1,0", "above 1 ns"),
        ("height,weight,age/1.8,80.5,31/1.6,55.5,45/1.7,72.5,28", "diagonal"),
        ("1,900/2,1700/3,2400/4,3000", "--no-header"),
    ] {
        let error = read(text).map(|report| summary(Ok(report))).expect_err(text).to_string();
        assert!(error.contains(cause) && error.contains("--as matrix"), "{text}: {error}");
        assert!(Report::read_with(text.replace('/', "\n").as_bytes(), &told).is_ok(), "{text}");
    }
}

#[test]
fn the_flag_settles_what_the_edges_are() {
    let read = |labels| summary(Report::read_matrix(&b",32,33\n32,,40\n33,40,"[..], labels));
    assert_eq!(read(MatrixLabels::Both), "32-33:40 !0");
    assert_eq!(read(MatrixLabels::Neither), "0-1:32 0-2:33 1-2:40 !0");
}

#[test]
fn a_title_that_describes_the_machine_changes_nothing() {
    let grid = "0,14,61,67,60\n14,0,63,69,60\n61,63,0,16,60\n67,69,16,0,60\n60,60,60,60,0\n";
    let plain = summary(Report::read(grid.as_bytes()));
    for title in ["# Ryzen 3.6 GHz, DDR4 3200 MT/s", "Measured by us, 6 cores 12 threads"] {
        assert_eq!(summary(Report::read(format!("{title}\n{grid}").as_bytes())), plain, "{title}");
    }
}
