use super::*;

fn parse(text: &str) -> Pattern {
    Pattern::parse(text).unwrap()
}

#[test]
fn a_subtree_goes_by_whole_segments() {
    let (health, root) = (Pattern::subtree("/health/"), Pattern::subtree("/"));
    assert!(health.matches("/health") && health.matches("/health/ready"));
    assert!(!health.matches("/healthy") && !health.matches("/") && !health.matches("//health"));
    assert!(root.matches("/") && !root.matches("/a") && !root.matches("//a") && !root.matches(""));
}

#[test]
fn a_pattern_has_parameters_and_a_final_star() {
    let matches = |pattern, path| parse(pattern).matches(path);
    assert!(matches("/a/{id}/b", "/a/7/b/") && matches("a/*", "/a/b/c") && matches("/", "/"));
    assert!(!matches("/a/{id}", "/a/") && !matches("/a/{id}", "/a/7/b") && !matches("/", "/a"));
    assert!(Pattern::parse("/*/a").is_err() && Pattern::parse("/a?b").is_err());
}

#[test]
fn axums_forms_mean_what_they_do_in_axum() {
    let cases: [(&[_], &[_], &[_]); 8] = [
        (&["/a/{id}/b", "/a/:id/b"], &["/a/7/b", "/a/:id/b", "/a//b"], &["/a/7", "/a/7/8/b"]),
        (&["/bot{token}/send"], &["/bot1:a/send", "/bot/send"], &["/bo1/send", "/bot1"]),
        (&["/v{*rest}"], &["/v1", "/v/a"], &["/v", "/w1"]),
        (&["/{{a}}"], &["/{a}"], &["/b"]),
        (&["/a/*", "/a/{*rest}", "/a/*rest"], &["/a/b", "/a/b/c/"], &["/a", "/a/", "/ab"]),
        (&["/{*rest}", "/*rest"], &["/a", "/a/b"], &["/"]),
        (&["/*"], &["/", "/a/b"], &[]),
        (&["/a:run"], &["/a:run"], &["/a:stop", "/ab"]),
    ];
    for (texts, matched, others) in cases {
        for pattern in texts.iter().flat_map(|text| [parse(text), Pattern::subtree(text)]) {
            assert_eq!(pattern.flaw(), None, "{pattern:?}");
            for path in matched.iter().chain(others) {
                assert_eq!(pattern.matches(path), matched.contains(path), "{pattern:?} and {path}");
            }
        }
    }
    for refused in ["/{*rest}/a", "/*rest/a", "/*.css", "/a/**", "/{*}"] {
        assert!(Pattern::parse(refused).is_err(), "{refused}");
    }
}

#[test]
fn a_subtree_outside_the_grammar_stands_for_itself() {
    assert!(Pattern::subtree("/a/*/b").matches("/a/*/b/c") && Pattern::subtree("*").matches("*"));
    for text in ["/a/*/b", "*", "a", ""] {
        assert!(!Pattern::subtree(text).matches("/a/7/b"), "{text}");
    }
}

#[test]
fn a_pattern_includes_another_only_if_it_matches_all_of_its_paths() {
    let texts =
        ["/", "/*", "/{*r}", "/a", "/a*", "/ab*", "/{x}", "/a/*", "/a/{x}", "/a/b", "/{x}/b"];
    let paths = ["/", "/a", "/ab", "/c", "/a/b", "/a/c", "/ab/c", "/c/b", "/a/b/c"];
    for (first, second) in texts.iter().flat_map(|first| texts.map(|second| (first, second))) {
        let (first, second) = (parse(first), parse(second));
        let expected = paths.iter().all(|path| first.matches(path) || !second.matches(path));
        assert_eq!(first.includes(&second), expected, "{first:?} and {second:?}");
    }
}

#[test]
fn a_route_is_safe_to_show_only_if_the_template_has_all_of_its_text() {
    let cases: [(_, &[_], &[_]); 3] = [
        ("/hooks/*", &["/hooks/{id}", "/{a}/{b}/{*c}"], &["/hooks/T", "/hooks/{id}/T", "/T/{id}"]),
        ("/bot{token}/send", &["/bot{t}/send", "/{bot}/{verb}"], &["/botT/send", "/botT{t}/send"]),
        ("/a/b", &["/a/b/", "/a/{x}"], &["/a/b/T"]),
    ];
    for (template, safe, others) in cases {
        for route in safe.iter().chain(others) {
            assert_eq!(parse(template).has_all_text_of(route), safe.contains(route), "{route}");
        }
    }
}
