//! Output that is kept as text: the cases in `tests/cases/`, and the `console` blocks of the README and the manual.
//!
//! `NPALGC_BLESS=1` rewrites the expected text, to be read in the diff.

use std::path::Path;

use crate::support::{Folder, files_in, repository};

fn expect(path: &Path, actual: &str) {
    if std::env::var_os("NPALGC_BLESS").is_some() {
        std::fs::write(path, actual).unwrap();
    }
    assert_eq!(actual, std::fs::read_to_string(path).unwrap_or_default(), "{}", path.display());
}

/// A case whose first line is `-- npalgc ARGUMENTS` is run so; any other is solved.
#[test]
fn cases_print_what_is_expected() {
    for case in files_in("tests/cases").iter().filter(|case| case.extension().unwrap() != "out") {
        let (name, text) = (case.file_name().unwrap().to_str().unwrap(), std::fs::read_to_string(case).unwrap());
        let arguments = text.lines().next().unwrap().strip_prefix("-- npalgc ").unwrap_or("solve");
        let run = Folder::with(&[(name, &text)]).shell(&format!("npalgc {arguments} {name} --threads 1 2>&1"));
        expect(&case.with_extension("out"), &format!("{}exit {}\n", run.stdout, run.code.unwrap()));
    }
}

#[test]
fn documented_commands_print_what_the_docs_show() {
    let mut commands = 0;
    for page in
        files_in("docs").into_iter().filter(|page| page.extension().unwrap() == "md").chain([repository("README.md")])
    {
        let (folder, mut actual, mut in_console) = (Folder::new(), String::new(), false);
        folder.shell("cp -r \"$EXAMPLES\" examples").exits(0);
        let text = std::fs::read_to_string(&page).unwrap();
        let mut lines = text.lines().peekable();
        while let Some(line) = lines.next() {
            in_console &= line != "```";
            let command = line.strip_prefix("$ ").filter(|_| in_console);
            if !in_console || command.is_some() {
                actual += &format!("{line}\n");
            }
            if let Some(command) = command {
                let mut command = command.replace("cargo run --release --quiet --", "npalgc");
                while let Some(more) = lines.next_if(|next| next.starts_with("> ")) {
                    actual += &format!("{more}\n");
                    command += &format!("\n{}", &more[2..]);
                }
                actual += &folder.shell(&format!("exec 2>&1; {command}")).stdout;
                commands += 1;
            }
            in_console |= line == "```console";
        }
        expect(&page, &actual);
    }
    assert!(commands > 10);
}
