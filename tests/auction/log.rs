//! Bid logs as people save them.

use zipstep::auction::{BidLog, Column, DateOrder, DecimalMark, LogFormat, Policy, Terms};

/// Each auction as `name price winner [posts] closed_at late`, under `quiet` with a period of a minute.
fn replay_with(csv: &str, format: &LogFormat) -> Result<String, String> {
    let log = BidLog::read(csv.as_bytes(), format).map_err(|error| error.to_string())?;
    let results =
        log.replay(Terms::new(Policy::Quiet, std::time::Duration::from_secs(60), 1.into()).unwrap());
    let rows = results.rows.iter().map(|row| {
        let winner = row.winner.as_deref().unwrap_or("-");
        format!("{} {} {winner} {:?} {} {}", row.auction, row.price, row.posted, row.closed_at, row.bids.late)
    });
    Ok(rows.collect::<Vec<_>>().join("; "))
}

fn replay(csv: &str) -> Result<String, String> {
    replay_with(csv, &LogFormat::default())
}

#[test]
fn every_way_to_save_one_log_gives_one_result() {
    let logs = [
        "auctionid,bid,bidtime,bidder,openbid\na,1250,1.5,Zoë,99\na,1300.25,30,bob,99\nb,5,2,cy,7\na,2000,90,cy,99\n",
        "Spring sale\n\nAuction ID;Amount (EUR);Time;Bidder;Minimum\r\na;1.250 €;1,5;Zoë;99\r\n;;;;\r\na;1.300,25 €;30;bob;99\r\nb;5;2;cy;7\r\na;2.000;90;cy;",
        "TIME\tBIDDER\tAUCTION\tBID\tRESERVE\n90\tcy\ta\t$2,000\t5000\n2\tcy\tb\t$5\t7\n 30 \t bob \ta\t\"$1,300.25\"\t99\n1.5\tZoë\ta\t$1,250.00\t99\n",
        "item,price,timestamp,user,start,min\na,1250,2024-03-01T10:00:01.5Z,Zoë,1709287200,99\na,1300.25,2024-03-01 11:00:30+01:00,bob,,\n\
         b,5,1709287202000,cy,1709287200,7\na,2000,1709287290,cy,1709287200,\n",
        "lot,bid,date,time,bidder,start,min,\na,1250,01/03/2024,23:59:01.5,Zoë,01/03/2024 23:59,99,\na,1300.25,01/03/2024,23:59:30,bob,,,\n\
         b,5,13/03/2024,0:00:02,cy,13/03/2024,7,\na,2000,02/03/2024,00:00:30,cy,,,\n",
    ];
    for log in logs {
        assert_eq!(replay(log).as_deref(), Ok("a 1300.25 bob [1250, 1300.25] 90 1; b 7 - [] 60 0"), "{log}");
    }
}

#[test]
fn only_amount_and_time_are_needed_and_ties_go_to_the_earlier_row() {
    assert_eq!(
        replay("time,amount\n1709287230,3\n1709287200,2\n").unwrap(),
        "auction 3 anonymous [2, 3] 90 0"
    );
    assert_eq!(replay("time,amount,bidder\n5,3,first\n5,3,second\n").unwrap(), "auction 3 first [3] 65 0");
}

#[test]
fn what_is_ambiguous_is_refused_until_it_is_settled() {
    let mut format = LogFormat::default();
    format.decimal_mark = Some(DecimalMark::Comma);
    format.date_order = Some(DateOrder::DayFirst);
    format.columns = vec![(Column::Amount, "BID".into())];
    for (log, flag, settled) in [
        (
            "bid;time\n1.234;1\n",
            "line 2, column 1 (bid): \"1.234\" is ambiguous",
            "auction 1234 anonymous [1234] 61 0",
        ),
        ("bid,time\n\"1,234\",1\n", "--decimal", "auction 1.234 anonymous [1.234] 61 0"),
        ("bid,time\n2,01/02/2024\n3,02/01/2024\n", "--date-order", "auction 3 anonymous [3] 60 1"),
        ("bid,amount,time\n2,3,1\n", "--column amount=2", "auction 2 anonymous [2] 61 0"),
    ] {
        assert!(replay(log).unwrap_err().contains(flag), "{log}");
        assert_eq!(replay_with(log, &format).unwrap(), settled);
    }
}

#[test]
fn a_bad_row_is_named_with_its_column_and_cause() {
    for (row, message) in [
        ("a,-5,2", "line 4, column 2 (bid): \"-5\" is negative"),
        ("a,five,2", "is not a number"),
        ("a,1e30,2", "is too large"),
        ("a,,2", "is empty"),
        ("a,5", "line 4, column 3 (time): \"\" is empty"),
        (",5,2", "for no auction"),
        ("a,5,50,2", "line 4, column 4: the row has 4 cells"),
        ("a,€5,2", "is in EUR, but this auction began in USD"),
        ("a,\"5,5\",2", "needs a decimal comma, but line 2 has a decimal point"),
        ("a,5,2024-01-01", "but the time on line 2 is an offset"),
    ] {
        let error = replay(&format!("auction,bid,time\na,$4.50,1\n\n{row}\n")).unwrap_err();
        assert!(error.contains(message), "{row}: {error}");
    }
    assert!(replay("who,bid\nx,1\n").unwrap_err().contains("no column for the time among \"who\", \"bid\""));
    assert!(replay("bid,time\n").unwrap_err().contains("no bids"));
    assert!(replay("bid,time,start\n2,2024-01-01,2024-01-02\n").unwrap_err().contains("before this start"));
}

#[test]
fn any_usual_key_keeps_auctions_apart() {
    for key in ["product_id", "ad_id", "tender_id"] {
        let found = replay(&format!("{key},bid,time\na,5,1\nb,3,2\n")).unwrap();
        assert_eq!(found, "a 5 anonymous [5] 61 0; b 3 anonymous [3] 62 0", "{key}");
    }
    let lots = replay("auction,lot,bid,time\na,1,5,1\na,2,3,2\n").unwrap();
    assert_eq!(lots.split("; ").count(), 2, "{lots}");
}

#[test]
fn clock_times_short_years_month_names_and_zones_keep_their_order() {
    for [later, earlier] in [
        ["18:00:35", "18:00:05"],
        ["01/01/00 00:00:10", "12/31/99 23:59:40"],
        ["Mar-28-03 10:00:30", "Mar-28-03 10:00:00"],
        ["2024-03-01 11:00:30 GMT+1", "2024-03-01 10:00:00 GMT"],
    ] {
        let found = replay(&format!("bid,time\n3,{later}\n2,{earlier}\n"));
        assert_eq!(found.as_deref(), Ok("auction 3 anonymous [2, 3] 90 0"), "{later}");
    }
}

#[test]
fn a_missing_header_and_json_are_named() {
    assert!(replay("a,5,1\na,6,2\n").unwrap_err().contains("--no-header"));
    assert!(replay("[{\"bid\": 5}]").unwrap_err().contains("JSON"));
}

#[test]
fn any_name_of_those_who_bid_gives_the_winner() {
    for name in ["id_user", "IdBidder", "buyer_no", "Customer Name"] {
        let sale = replay(&format!("id_auction,{name},price,time\n1,ann,12 RON,1\n1,bo,13 RON,2\n")).unwrap();
        assert!(sale.starts_with("1 13 bo "), "{name}: {sale}");
    }
    assert!(replay("bid,time\n1 RON,1\n2 HUF,2\n").unwrap_err().contains("began in RON"));
}

#[test]
fn bidders_under_an_unknown_name_are_pointed_out() {
    let warnings = |name: &str, [first, second]: [&str; 2]| {
        let log = format!("id,auction,{name},price,time\n1,a,{first},12,1\n2,a,{second},13,2\n");
        BidLog::read(log.as_bytes(), &LogFormat::default()).unwrap().warnings().concat()
    };
    for (name, bidders) in [("fk_user", ["7", "9"]), ("Bieter", ["ann", "bo"]), ("id_client", ["7", "9"])] {
        assert!(warnings(name, bidders).contains(&format!("--column bidder={name}.")), "{name}");
    }
    assert_eq!(warnings("rating", ["7", "9"]) + &warnings("state", ["ok", "ok"]), "");
}

#[test]
fn a_counter_since_boot_is_not_taken_for_unix_time_in_silence() {
    let log = BidLog::read("bid,time\n1,520000000000000\n".as_bytes(), &LogFormat::default()).unwrap();
    assert!(log.warnings().iter().any(|warning| warning.contains("--time-unit")));
}

#[test]
fn a_row_of_totals_is_no_bid_but_a_bidder_of_that_name_is_one() {
    for total in ["Total,8,", ",8,Total"] {
        let sale = replay(&format!("time,bid,bidder\n1,3,al\n2,5,Total\n{total}\n"));
        assert_eq!(sale.as_deref(), Ok("auction 5 Total [3, 5] 62 0"), "{total}");
    }
}

#[test]
fn a_spreadsheet_s_serial_dates_are_not_taken_for_seconds() {
    let log = "time,bid\n45352.5,2\n45352.5005,3\n45352.75,4\n";
    assert!(replay(log).unwrap_err().contains("--time-unit days"));
    let mut format = LogFormat::default();
    format.time_unit = "days".parse().ok();
    assert_eq!(replay_with(log, &format).unwrap(), "auction 3 anonymous [2, 3] 103.2 1");
}

#[test]
fn the_positions_that_an_error_advises_read_the_log() {
    let log = "7,2024-03-01 10:00:00,2.5,al\n7,2024-03-01 10:00:30,3,bo\n";
    assert!(replay(log).unwrap_err().ends_with("--column amount=3 --column time=2"));
    let mut format = LogFormat::default();
    format.no_header = true;
    format.columns = vec![(Column::Amount, "3".into()), (Column::Time, "2".into())];
    assert_eq!(replay_with(log, &format).unwrap(), "auction 3 anonymous [2.5, 3] 90 0");
}
