//! Archives, encodings and line ends.

use std::io::{Read, Write};

use flate2::{Compression, write::GzEncoder};

use crate::support::{Visit, assert_is_checkout, checkout, file, hopline, log, run, search, show};

fn gzip(bytes: &[u8]) -> Vec<u8> {
    let mut encoder = GzEncoder::new(Vec::new(), Compression::fast());
    encoder.write_all(bytes).unwrap();
    encoder.finish().unwrap()
}

fn zstd(bytes: &[u8]) -> Vec<u8> {
    zstd::encode_all(bytes, 1).unwrap()
}

type Pack = fn(&[u8]) -> Vec<u8>;
const ARCHIVES: [(&str, Pack); 2] = [("gzip", gzip), ("zstd", zstd)];

fn utf16(text: &str, bytes: fn(u16) -> [u8; 2]) -> Vec<u8> {
    text.encode_utf16().flat_map(bytes).collect()
}

#[test]
fn an_archive_may_have_several_members_and_hold_any_encoding() {
    let log = log(&checkout());
    for (_, pack) in ARCHIVES {
        assert_is_checkout(log.as_bytes().chunks(1000).flat_map(pack).collect::<Vec<_>>());
        assert_is_checkout(pack(&gzip(&utf16(&log, u16::to_le_bytes))));
    }
    let skippable_frame = [0x50, 0x2a, 0x4d, 0x18, 1, 0, 0, 0, 9];
    assert_is_checkout([&skippable_frame, &zstd(log.as_bytes())[..]].concat());
}

#[test]
fn a_files_name_does_not_count() {
    let log = log(&checkout());
    let (first, second) = log.split_at(log.find('\n').unwrap());
    let files = [file("text.gz", first), file("archive.log", gzip(second.as_bytes()))];
    assert_eq!(run(hopline(&["show", "r-1", files[0], files[1]]), "").out, show(log).out);
}

#[test]
fn a_cut_archive_is_an_error_and_what_could_be_read_is_shown() {
    let log = log(&checkout());
    let filler: String = (0..200_000).map(|number| format!("{number}\n")).collect();
    for (format, pack) in ARCHIVES {
        let archive = pack((log.clone() + &filler).as_bytes());
        for length in [archive.len() / 2, archive.len() - 1] {
            let output = show(&archive[..length]);
            assert_eq!(
                output.err,
                format!("hopline: standard input: the {format} archive is cut short\n")
            );
            assert_eq!((output.status, output.out), (2, show(&log).out));
        }
        let output = show([&archive[..], b"not of the archive"].concat());
        assert!(
            output.err.contains(&format!("the {format} archive cannot be unpacked")),
            "{}",
            output.err
        );
        assert_eq!((output.status, output.out), (2, show(&log).out));
    }
}

#[test]
fn text_may_be_utf16_and_have_a_byte_order_mark_and_any_line_ends() {
    for end in ["\n", "\r\n", "\r", "\r\r\n", "\n\n", "\0", ""] {
        for mark in ["", "\u{feff}"] {
            let text = mark.to_owned() + &log(&checkout()).replace('\n', end);
            assert_is_checkout(text.trim_end());
            assert_is_checkout(utf16(&text, u16::to_le_bytes));
            assert_is_checkout(utf16(&text, u16::to_be_bytes));
        }
    }
}

#[test]
fn a_format_that_it_cannot_read_is_named() {
    let cases: [(&[u8], _); 5] = [
        (b"\xfd7zXZ\0\0\x04", "xzcat"),
        (b"BZh91AY&SY", "bzcat"),
        (b"PK\x03\x04\x14\0\0\0", "unzip -p"),
        (b"\xff\xfe\0\0{\0\0\0", "UTF-32"),
        (&(0..5).fold(Vec::new(), |bytes, _| gzip(&bytes)), "compressed more than 4 times"),
    ];
    for (bytes, named) in cases {
        let output = show(bytes);
        assert!(output.status == 2 && output.err.contains(named), "{}", output.err);
    }
}

#[test]
fn nuls_and_invalid_utf8_lose_no_line() {
    let log = log(&checkout());
    assert_is_checkout([&vec![0; 20 << 20], log.as_bytes()].concat());
    assert_is_checkout(
        log.lines()
            .flat_map(|line| [b"\xff\0\xc3 ", line.as_bytes(), b"\0\n"].concat())
            .collect::<Vec<_>>(),
    );

    let line = Visit::top("a", 1).line(0.0, "INFO", "?").to_string();
    let (before, after) = line.split_once('?').unwrap();
    let damaged = [before.as_bytes(), b"a\xffb\0c\\ud800", after.as_bytes()].concat();
    let story = search("r-1", &damaged[..]).0;
    assert!(
        story["visits"][0]["lines"][0]["message"]
            .as_str()
            .unwrap()
            .starts_with("a\u{fffd}b c\u{fffd}")
    );
}

#[test]
fn a_line_over_16_mib_is_skipped_and_counted() {
    let line = Visit::top("long", 9).line(0.0, "INFO", "").to_string();
    let of_length = |length: usize| "-".repeat(length - line.len()) + &line;
    let (story, skipped) = search("r-1", (of_length(16 << 20) + "\n").as_bytes());
    assert_eq!((&story["visits"][0]["service"], skipped.too_long), (&"long".into(), 0));

    let log = log(&checkout());
    let output = show(format!("{}\n{log}{}", of_length((16 << 20) + 1), of_length(40 << 20)));
    assert_eq!(output.err, "hopline: skipped 2 lines of over 16 MiB\n");
    assert_eq!((output.status, output.out), (0, show(log).out));
}

#[test]
fn it_does_not_matter_where_a_read_ends() {
    struct Trickle<'a>(&'a [u8], usize);
    impl Read for Trickle<'_> {
        fn read(&mut self, buffer: &mut [u8]) -> std::io::Result<usize> {
            self.0.by_ref().take(self.1 as u64).read(buffer)
        }
    }
    let (log, document) = (log(&checkout()), format!("{:#}", serde_json::json!(checkout())));
    let expected = search("r-1", log.as_bytes());
    for input in
        [gzip(log.as_bytes()), document.replace('\n', "\r\n").into(), document.into(), log.into()]
    {
        for size in [1, 2, 7, 100, 333] {
            assert_eq!(search("r-1", Trickle(&input, size)), expected);
        }
    }
}
