//! Spellings that TOML refuses or misreads, though their meaning is plain.

/// Rewrites `.5` as `0.5` and `4.` as `4.0`, and puts a Windows path into single quotes, between which
/// a backslash is no escape. Lines keep their numbers.
pub fn respell(text: &str) -> String {
    text.split_inclusive('\n').map(respell_line).collect()
}

fn respell_line(line: &str) -> String {
    let mut result = String::new();
    let mut rest = line;
    while let Some(first) = rest.chars().next() {
        let is_separator = |c: char| c.is_whitespace() || "=,[]{}#\"'".contains(c);
        let length = match first {
            '#' => rest.len(),
            '"' | '\'' => rest[1..].find(first).map_or(rest.len(), |end| end + 2),
            _ => rest.find(is_separator).unwrap_or(rest.len()).max(first.len_utf8()),
        };
        let (word, after) = rest.split_at(length);
        let quoted = word.strip_prefix('"').and_then(|word| word.strip_suffix('"'));
        match quoted {
            Some(path) if is_windows_path(path) => result += &format!("'{path}'"),
            _ => result += &decimal(word).unwrap_or_else(|| word.to_owned()),
        }
        rest = after;
    }
    result
}

/// No name in a job holds a tab or a line feed, so `\t` and `\n` begin the names of files. Text that
/// doubles its backslashes or has a Unicode escape was written as TOML.
fn is_windows_path(text: &str) -> bool {
    let is_hex = |digits: &str| digits.bytes().all(|b| b.is_ascii_hexdigit());
    let is_code = |rest: &str, letter, end| rest.starts_with(letter) && rest.get(1..=end).is_some_and(is_hex);
    let is_escape = |rest: &str| is_code(rest, 'u', 4) || is_code(rest, 'U', 8);
    let mut after_backslashes = text.split('\\').skip(1).peekable();
    let is_literal = |rest: &str| !rest.is_empty() && !is_escape(rest);
    !text.contains('\'') && after_backslashes.peek().is_some() && after_backslashes.all(is_literal)
}

/// A number that lacks a digit on one side of its point, with that digit.
fn decimal(word: &str) -> Option<String> {
    let (before, after) = word.split_once('.').filter(|_| word.parse::<f64>().is_ok())?;
    let zero = |is_missing: bool| if is_missing { "0" } else { "" };
    let is_digit = |c: char| c.is_ascii_digit();
    let [leading, trailing] = [!before.ends_with(is_digit), !after.starts_with(is_digit)].map(zero);
    Some(format!("{before}{leading}.{trailing}{after}"))
}
