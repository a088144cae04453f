//! Turns an input into UTF-8, judging it by its first bytes and never by its name.

use std::io::{self, Cursor, ErrorKind, Read};

use encoding_rs::{Encoding, UTF_16BE, UTF_16LE};
use encoding_rs_io::DecodeReaderBytesBuilder;
use flate2::read::MultiGzDecoder;

/// Archives come twice compressed by accident, but one can also be made to contain itself.
const MAX_LAYERS: usize = 4;
const START: u64 = 8;

type Input<'a> = Box<dyn Read + 'a>;

pub(super) fn open<'a>(input: impl Read + 'a) -> io::Result<Input<'a>> {
    let mut input: Input<'a> = Box::new(input);
    for _ in 0..=MAX_LAYERS {
        let mut start = Vec::new();
        input.by_ref().take(START).read_to_end(&mut start)?;
        // A terminal goes on after its end, so an input that has ended is not read again.
        let rest = input.take(if start.len() as u64 == START { u64::MAX } else { 0 });
        let whole = Cursor::new(start.clone()).chain(rest);
        input = match start[..] {
            [0x1f, 0x8b, ..] => Box::new(Archive("gzip", MultiGzDecoder::new(whole))),
            // The second is a skippable frame, with which pzstd begins.
            [0x28, 0xb5, 0x2f, 0xfd, ..] | [0x50..=0x5f, 0x2a, 0x4d, 0x18, ..] => {
                Box::new(Archive("zstd", zstd::Decoder::new(whole)?))
            }
            _ => return text(&start, whole),
        };
    }
    Err(io::Error::other(format!("it is compressed more than {MAX_LAYERS} times over")))
}

fn text<'a>(start: &[u8], whole: impl Read + 'a) -> io::Result<Input<'a>> {
    let packed = |format, command| {
        Err(io::Error::other(format!("it is {format} archive; pipe it through `{command}`")))
    };
    match start {
        [0xfd, b'7', b'z', b'X', b'Z', ..] => packed("an xz", "xzcat"),
        [b'B', b'Z', b'h', b'1'..=b'9', b'1', b'A', b'Y', ..] => packed("a bzip2", "bzcat"),
        [0x04, 0x22, 0x4d, 0x18, ..] => packed("an lz4", "lz4cat"),
        [b'P', b'K', 3, 4, ..] => packed("a zip", "unzip -p"),
        b"LPKSHHRH" => Err(io::Error::other("it is a journal; read it with `journalctl --file`")),
        [0xff, 0xfe, 0, 0, ..]
        | [0, 0, 0xfe, 0xff, ..]
        | [1..=255, 0, 0, 0, 1..=255, 0, 0, 0]
        | [0, 0, 0, 1..=255, 0, 0, 0, 1..=255] => {
            Err(io::Error::other("it is UTF-32; save it as UTF-8"))
        }
        [0xff, 0xfe, ..] | [1..=255, 0, 1..=255, 0, 1..=255, 0, ..] => Ok(from(UTF_16LE, whole)),
        [0xfe, 0xff, ..] | [0, 1..=255, 0, 1..=255, 0, 1..=255, ..] => Ok(from(UTF_16BE, whole)),
        // A byte order mark of UTF-8 is text before a line, like any other.
        _ => Ok(Box::new(whole)),
    }
}

fn from<'a>(encoding: &'static Encoding, input: impl Read + 'a) -> Input<'a> {
    Box::new(DecodeReaderBytesBuilder::new().encoding(Some(encoding)).build(input))
}

/// A decoder whose errors name its format.
struct Archive<R>(&'static str, R);

impl<R: Read> Read for Archive<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let Self(format, decoder) = self;
        decoder.read(buffer).map_err(|error| match error.kind() {
            _ if error.raw_os_error().is_some() => error,
            ErrorKind::UnexpectedEof => {
                io::Error::other(format!("the {format} archive is cut short"))
            }
            _ => io::Error::other(format!("the {format} archive cannot be unpacked: {error}")),
        })
    }
}
