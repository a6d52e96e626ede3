//! Unpacks gzip, which is known by its content, and refuses what grows out of all proportion.

use std::cell::Cell;
use std::io::{self, Cursor, Read};
use std::rc::Rc;

use flate2::read::MultiGzDecoder;

const MAGIC: [u8; 2] = [0x1f, 0x8b];
/// Any file may unpack to this many bytes.
const ALWAYS_ALLOWED: u64 = 16 << 20;
/// Beyond that, it may grow this many times. Logs grow 5 to 50 times, and the format allows about 1,000.
const MOST_GROWTH: u64 = 250;

struct Counted<R> {
    input: R,
    bytes: Rc<Cell<u64>>,
}

impl<R: Read> Read for Counted<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let length = self.input.read(buffer)?;
        self.bytes.set(self.bytes.get() + length as u64);
        Ok(length)
    }
}

struct Unpacker<R> {
    decoder: MultiGzDecoder<Counted<R>>,
    packed: Rc<Cell<u64>>,
    unpacked: u64,
}

impl<R: Read> Read for Unpacker<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let length = self.decoder.read(buffer).map_err(|error| match error.kind() {
            io::ErrorKind::UnexpectedEof => io::Error::other("its gzip data is cut short"),
            io::ErrorKind::InvalidInput => io::Error::other(format!("its gzip data is damaged ({error})")),
            _ => error,
        })?;
        self.unpacked += length as u64;
        if self.unpacked > ALWAYS_ALLOWED.max(self.packed.get().saturating_mul(MOST_GROWTH)) {
            return Err(io::Error::other(format!(
                "it unpacks past the limit of {} MiB and {MOST_GROWTH} times its size; if that is meant, gunzip it first",
                ALWAYS_ALLOWED >> 20
            )));
        }
        Ok(length)
    }
}

/// Whether `input` is gzip, and all of it.
fn sniffed<R: Read>(mut input: R) -> io::Result<(bool, impl Read)> {
    let mut start = Vec::new();
    input.by_ref().take(MAGIC.len() as u64).read_to_end(&mut start)?;
    Ok((start == MAGIC, Cursor::new(start).chain(input)))
}

/// What `input` unpacks to if it is gzip, and otherwise `input` itself.
pub(super) fn unpacked<'a>(input: impl Read + 'a) -> io::Result<Box<dyn Read + 'a>> {
    let (is_packed, input) = sniffed(input)?;
    if !is_packed {
        return Ok(Box::new(input));
    }
    let packed = Rc::new(Cell::new(0));
    let decoder = MultiGzDecoder::new(Counted { input, bytes: Rc::clone(&packed) });
    let (is_packed_twice, content) = sniffed(Unpacker { decoder, packed, unpacked: 0 })?;
    if is_packed_twice {
        return Err(io::Error::other("it is gzip within gzip; gunzip it once first"));
    }
    Ok(Box::new(content))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn pack(bytes: &[u8]) -> Vec<u8> {
        let mut packed = Vec::new();
        flate2::read::GzEncoder::new(bytes, flate2::Compression::best()).read_to_end(&mut packed).unwrap();
        packed
    }

    fn unpack(bytes: &[u8]) -> io::Result<String> {
        io::read_to_string(unpacked(bytes)?)
    }

    #[test]
    fn plain_packed_and_joined_files_give_their_text() {
        for file in [b"1\n2\n".to_vec(), pack(b"1\n2\n"), [pack(b"1\n"), pack(b"2\n")].concat()] {
            assert_eq!(unpack(&file).unwrap(), "1\n2\n");
        }
    }

    #[test]
    fn damage_and_endless_growth_are_refused() {
        let error = |bytes: &[u8]| unpack(bytes).unwrap_err().to_string();
        let mut packed = pack(b"1\n2\n");
        assert!(error(&packed[..packed.len() - 3]).contains("cut short"));
        assert!(error(&pack(&packed)).contains("gzip within gzip"));
        let checksum = packed.len() - 8;
        packed[checksum] ^= 1;
        assert!(error(&packed).contains("damaged"));
        assert!(error(&pack(&[b'\n'; 1 << 18]).repeat(4096)).contains("past the limit"));
    }
}
