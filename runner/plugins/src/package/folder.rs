//! Reads a plugin from a folder.

use std::{fs, io, path::Path};

use super::{Files, MAX_FILES};

/// Links are left out because they could lead anywhere. Hidden files are left out because `.env` holds secrets.
pub(super) fn read(root: &Path) -> Result<Files, String> {
    let mut files = Files::default();
    let mut folders = vec![String::new()];
    let mut visited = 0;
    while let Some(folder) = folders.pop() {
        let unreadable =
            |path: &str, error: io::Error| format!("cannot read {}: {error}", root.join(path).display());
        visited += 1;
        if visited > MAX_FILES {
            return Err("it has more than the limit of 1,000 folders. Remove some".into());
        }
        for entry in fs::read_dir(root.join(&folder)).map_err(|error| unreadable(&folder, error))? {
            let entry = entry.map_err(|error| unreadable(&folder, error))?;
            let name = entry.file_name().to_string_lossy().into_owned();
            if name.starts_with('.') || name == "node_modules" {
                continue;
            }
            let path = format!("{folder}{name}");
            let metadata = entry.metadata().map_err(|error| unreadable(&path, error))?;
            if metadata.is_dir() {
                folders.push(path + "/");
            } else if metadata.is_file() {
                files.admit(metadata.len())?;
                let content = fs::read(entry.path()).map_err(|error| unreadable(&path, error))?;
                files.add(path, content);
            }
        }
    }
    Ok(files)
}
