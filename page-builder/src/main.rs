//! `reprise-page-builder FOLDER` builds the page in FOLDER, and writes it to `dist/`. Run it at the root of the
//! repository.

use std::{env, fs, path::Path};

use anyhow::{Context, Result, ensure};

/// The page must be smaller than this.
const MAX_BYTES: usize = 2_000_000;

fn main() -> Result<()> {
    let build_folder =
        env::args_os().nth(1).context("name a folder to build in: reprise-page-builder FOLDER")?;
    let page = reprise_page_builder::build(&env::current_dir()?, Path::new(&build_folder))?;
    ensure!(
        page.len() < MAX_BYTES,
        "the page has {} bytes, and must have fewer than {MAX_BYTES}",
        page.len()
    );
    fs::create_dir_all("dist")?;
    for path in ["dist/index.html", "dist/reprise-profiler.html"] {
        // Writing the same page again would have cargo rebuild the daemon, which embeds it.
        let is_unchanged = fs::read_to_string(path).is_ok_and(|old| old == page);
        if !is_unchanged {
            fs::write(path, &page)?;
        }
    }
    Ok(())
}
