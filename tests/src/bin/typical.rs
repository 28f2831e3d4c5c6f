//! Writes the files that are derived from the traced blocks. `scripts/typical` runs it.

use reprise_tests::{recorded, typical::derived_files};

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let data =
        recorded::data_dir().ok_or("name the folder that holds traced-blocks/ in REPRISE_TEST_DATA")?;
    for (path, text) in derived_files(&data) {
        std::fs::write(&path, text)?;
        println!("Wrote {}", path.canonicalize()?.display());
    }
    Ok(())
}
