//! The CSV of core-to-core-latency: a square without labels, filled below the diagonal.

use std::io::{self, Write};

use crate::measure::MatrixResults;
use crate::report::heat_map::HeatMap;

pub(in crate::report) fn write(matrix: &MatrixResults, out: &mut dyn Write) -> io::Result<()> {
    let map = HeatMap::by_id(matrix);
    for row in 0..map.len() {
        let cell = |column| {
            map.at(row, column).filter(|_| column < row).map_or(String::new(), |nanos| nanos.to_string())
        };
        writeln!(out, "{}", (0..map.len()).map(cell).collect::<Vec<_>>().join(","))?;
    }
    Ok(())
}
