//! `reprise-page-builder WORK`, at the root of the repository: writes the page to `dist/`.

use std::{env, fs, path::Path};

use anyhow::{Context, Result, ensure};

const MAX_BYTES: usize = 2_000_000;

fn main() -> Result<()> {
    let work = env::args_os().nth(1).context("name a folder to build in")?;
    let page = reprise_page_builder::build(&env::current_dir()?, Path::new(&work))?;
    ensure!(page.len() < MAX_BYTES, "the page has {} bytes, over its limit", page.len());
    fs::create_dir_all("dist")?;
    for path in ["dist/index.html", "dist/reprise-profiler.html"] {
        // Writing the same page again would have cargo rebuild the daemon, which embeds it.
        if !fs::read_to_string(path).is_ok_and(|old| old == page) {
            fs::write(path, &page)?;
        }
    }
    Ok(())
}
