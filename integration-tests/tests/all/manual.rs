//! The links and the configurations in the README and the manual. Doctests run their Rust blocks.

use std::{
    fs,
    path::{Path, PathBuf},
};

use pulldown_cmark::{BrokenLink, CodeBlockKind, Event, Options, Parser, Tag, TagEnd};

use crate::config::start_up;

#[derive(Default)]
struct Page {
    anchors: Vec<String>,
    links: Vec<String>,
    /// Each block's language and text.
    blocks: Vec<(String, String)>,
}

impl Page {
    fn read(path: &Path) -> Self {
        let markdown = fs::read_to_string(path).unwrap();
        let undefined = |link: BrokenLink<'_>| panic!("{path:?}: no target for {}", link.reference);
        let options = Options::ENABLE_TABLES;
        let (mut page, mut text, mut language) = (Self::default(), String::new(), String::new());
        for event in Parser::new_with_broken_link_callback(&markdown, options, Some(undefined)) {
            match event {
                Event::Start(Tag::Link { dest_url, .. }) => page.links.push(dest_url.to_string()),
                Event::Start(Tag::Heading { .. }) => text.clear(),
                Event::Start(Tag::CodeBlock(CodeBlockKind::Fenced(name))) => {
                    (text, language) = (String::new(), name.to_string());
                }
                Event::Text(more) | Event::Code(more) => text.push_str(&more),
                Event::End(TagEnd::Heading(_)) => page.anchors.push(anchor(&text)),
                Event::End(TagEnd::CodeBlock) => page.blocks.push((language.clone(), text.clone())),
                _ => {}
            }
        }
        page
    }
}

fn anchor(heading: &str) -> String {
    heading.to_lowercase().replace(' ', "-").replace(|c: char| !c.is_alphanumeric() && c != '-', "")
}

fn root() -> &'static Path {
    Path::new(env!("CARGO_MANIFEST_DIR")).parent().unwrap()
}

fn paths() -> impl Iterator<Item = PathBuf> {
    let manual = fs::read_dir(root().join("docs")).unwrap().map(|entry| entry.unwrap().path());
    manual.chain([root().join("README.md")])
}

#[test]
fn every_link_leads_to_a_file_and_a_heading() {
    for path in paths() {
        for link in Page::read(&path).links.iter().filter(|link| !link.starts_with("https://")) {
            let (file, heading) = link.split_once('#').unwrap_or((link, ""));
            let target = if file.is_empty() { path.clone() } else { path.with_file_name(file) };
            assert!(target.exists(), "{path:?}: no file for {link}");
            assert!(
                heading.is_empty() || Page::read(&target).anchors.iter().any(|a| a == heading),
                "{path:?}: no heading for {link}"
            );
        }
    }
}

#[test]
fn rustdoc_gives_each_reference_the_same_target() {
    let in_rustdoc = fs::read_to_string(root().join("middleware/src/guide/links.md")).unwrap();
    for path in paths() {
        let markdown = fs::read_to_string(&path).unwrap();
        for (label, definition) in Parser::new(&markdown).reference_definitions().iter() {
            let (page, heading) = definition.dest.split_once(".md").unwrap();
            let line = format!("[{label}]: crate::guide::{}{heading}\n", page.replace('-', "_"));
            assert!(in_rustdoc.contains(&line), "links.md lacks {line}");
        }
    }
}

#[test]
fn every_configuration_starts() {
    let blocks = paths().flat_map(|path| Page::read(&path).blocks);
    let configurations: Vec<_> = blocks
        .filter(|(_, text)| text.starts_with("[propagation") || text.starts_with("[clients"))
        .collect();
    assert!(!configurations.is_empty());
    for (_, toml) in configurations {
        assert_eq!(start_up(&toml).err(), None, "{toml}");
    }
}

#[test]
fn the_program_with_traces_is_the_example_that_meets_a_collector() {
    let example = fs::read_to_string(root().join("examples/examples/otlp.rs")).unwrap();
    let blocks = Page::read(&root().join("docs/traces.md")).blocks;
    assert!(blocks.contains(&("rust,no_run".to_owned(), example)));
}

#[test]
fn no_program_that_a_newcomer_copies_waits_for_good() {
    let pages = ["README.md", "docs/getting-started.md"].map(|page| root().join(page));
    let blocks = pages.iter().flat_map(|path| Page::read(path).blocks);
    let callers: Vec<_> =
        blocks.filter(|(_, code)| code.contains("fn main") && code.contains(".send")).collect();
    assert!(!callers.is_empty());
    for (_, code) in callers {
        assert!(code.contains(".timeout("), "no time-out in {code}");
    }
}

#[test]
fn each_recipe_on_the_hooks_is_part_of_an_example() {
    let read = |name| fs::read_to_string(root().join(format!("examples/examples/{name}.rs")));
    let examples = ["fewer_lines", "prometheus", "sentry_tags"].map(|name| read(name).unwrap());
    let blocks = Page::read(&root().join("docs/hooks.md")).blocks;
    assert!(!blocks.is_empty());
    for (_, code) in blocks {
        assert!(examples.iter().any(|example| example.contains(&code)), "in no example: {code}");
    }
}
