//! Stories and inputs that are large or deep.

use unicode_width::UnicodeWidthStr;

use crate::support::{Visit, checkout, hopline, log, run, show};

fn chain(depth: u64) -> String {
    let visits = std::iter::successors(Some((Visit::top("a", 1), 1)), |(visit, number)| {
        (*number < depth).then(|| (visit.callee(1, "a", number + 1), number + 1))
    });
    let lines = visits.flat_map(|(visit, _)| {
        [visit.access([0.0, 1.0], "GET /", 500), visit.call(1, [0.0, 1.0], "a", 500)]
    });
    log(&lines.collect::<Vec<_>>())
}

#[test]
fn a_deep_story_overflows_no_stack_and_its_output_grows_in_step() {
    let (shallow, deep) = (chain(100), chain(5_000));
    for arguments in [&["show", "r-1"][..], &["show", "r-1", "--json"]] {
        let [shallow, deep] = [&shallow, &deep].map(|input| run(hopline(arguments), input));
        assert_eq!(deep.status, 0);
        assert!(deep.out.len() / 5_000 < shallow.out.len() / 100 * 5 / 4);
    }
    let page = show(shallow).out;
    assert!(page.contains(" [99] a GET /") && page.contains(" [99] a failed: 500"), "{page}");
    assert!(page.lines().all(|line| line.width() <= 80), "{page}");
}

#[test]
fn deep_or_endless_json_overflows_no_stack_and_is_not_read_again_and_again() {
    let count = 20_000;
    let hostile = [
        format!("{}\"r-1\"{}", "{\"a\":".repeat(count), "}".repeat(count)),
        format!("{{\"a\":{}\"r-1\"{}}}", "[".repeat(count), "]".repeat(count)),
        "{\"a\":".repeat(count) + "\"r-1\"",
        "\"{\\".repeat(count) + " r-1",
        "  \"r-1\",\n".repeat(count / 10),
    ];
    let output = show(hostile.join("\n") + "\n" + &log(&checkout()));
    assert_eq!((output.status, output.out), (0, show(log(&checkout())).out));
}
