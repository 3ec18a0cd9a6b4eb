//! A folder of 2D images, or a pattern with `*` and `?`, as a stack in the order of their numbers.

use super::{Contents, Request};
use crate::error::{Error, Result};
use crate::field::Extent;
use crate::io::format::extension;
use crate::io::input::cannot_read;
use crate::io::numbers::{ByteOrder, total};
use crate::ranks::Ranks;
use rayon::prelude::*;
use std::collections::BTreeMap;
use std::path::Path;

/// What a folder is searched for. The last three are there to be refused by name.
const IMAGES: [&str; 8] = ["tif", "tiff", "png", "bmp", "npy", "jpg", "jpeg", "dcm"];

pub(crate) fn is_stack(path: &Path) -> bool {
    let is_pattern =
        path.file_name().is_some_and(|name| name.to_string_lossy().contains(['*', '?']));
    path.is_dir() || (is_pattern && !path.exists())
}

pub(super) fn read(
    path: &Path,
    request: &Request<'_>,
    read_file: fn(&Path, &Request<'_>) -> Result<Contents>,
) -> Result<Contents> {
    let folder = if path.is_dir() { path } else { path.parent().unwrap_or(Path::new("")) };
    let mut notes = Vec::new();
    let names =
        in_order(list(path, folder)?, &mut notes).map_err(|error| error.about(path.display()))?;
    let whole = Request { ranks: Ranks::ALONE, ..*request };
    let slice = |name: &String| {
        let mut slice = read_file(&folder.join(name), &whole)?;
        if slice.order == ByteOrder::Big {
            slice.bytes.chunks_exact_mut(slice.kind.size()).for_each(<[u8]>::reverse);
            slice.order = ByteOrder::Little;
        }
        Ok(slice)
    };
    let mut stack: Contents = slice(&names[0])?;
    let (shape, kind) = (plane(&stack), stack.kind);
    let unlike = |name: &str, what: &str| {
        let cause = format!("{}: {what}", folder.join(name).display());
        Error::input(
            cause,
            "give 2D images of one size and depth; a pattern such as `z*.tif` picks some",
        )
    };
    let Some([width, height]) = shape else {
        return Err(unlike(&names[0], "it is not a single 2D image"));
    };
    // Every rank reads the first slice, which the others must be like.
    let share = request.ranks.share(names.len());
    request.reserve(total(&[width, height, share.len()])?, kind)?;
    if !share.contains(&0) {
        (stack.bytes, stack.missing) = Default::default();
    }
    stack.bytes.reserve_exact(width * height * kind.size() * share.len() - stack.bytes.len());
    for batch in
        names[share.start.max(1)..share.end.max(1)].chunks(2 * rayon::current_num_threads())
    {
        let slices: Vec<Result<Contents>> = batch.par_iter().map(slice).collect();
        for (name, slice) in batch.iter().zip(slices) {
            let slice = slice?;
            if plane(&slice) != shape || slice.kind != kind {
                return Err(unlike(
                    name,
                    &format!("it differs in size or depth from {}", names[0]),
                ));
            }
            if !slice.missing.is_empty() {
                stack.missing.resize(stack.len(), false);
                stack.missing.extend(slice.missing);
            }
            stack.bytes.extend(slice.bytes);
            if let Some(note) = slice.notes.into_iter().find(|note| !stack.notes.contains(note)) {
                stack.notes.push(note);
            }
        }
    }
    if !stack.missing.is_empty() {
        stack.missing.resize(stack.len(), false);
    }
    stack.notes.append(&mut notes);
    if names.len() > 1 {
        stack.extent = Extent::Counts(vec![width, height, names.len()]);
        stack.spacing = None;
    }
    Ok(stack.shared())
}

fn plane(slice: &Contents) -> Option<[usize; 2]> {
    match slice.extent {
        Extent::Table { columns, rows } => Some([columns, rows]),
        Extent::Counts(ref counts) => match counts[..] {
            [width, height] | [width, height, 1] => Some([width, height]),
            _ => None,
        },
        Extent::Flat(_) => None,
    }
}

/// The names of the images in a folder, or of the files that match a pattern. None is hidden.
fn list(path: &Path, folder: &Path) -> Result<Vec<String>> {
    let pattern = path.file_name().filter(|_| path != folder).map(|name| name.to_string_lossy());
    let mut names = Vec::new();
    for entry in
        Path::new(".").join(folder).read_dir().map_err(|error| cannot_read(folder, &error))?
    {
        let entry = entry.map_err(|error| cannot_read(folder, &error))?;
        let name = entry.file_name().to_string_lossy().into_owned();
        let is_wanted = match &pattern {
            Some(pattern) => matches(pattern, &name),
            None => IMAGES.contains(&&*extension(&entry.path())),
        };
        if is_wanted && !name.starts_with('.') && !entry.path().is_dir() {
            names.push(name);
        }
    }
    names.sort_unstable();
    Ok(names)
}

/// In any letter case.
fn matches(pattern: &str, name: &str) -> bool {
    let name: Vec<char> = name.to_lowercase().chars().collect();
    // Which beginnings of the name, by their length, the pattern so far matches.
    let mut matched: Vec<bool> = (0..=name.len()).map(|length| length == 0).collect();
    for symbol in pattern.to_lowercase().chars() {
        let before = matched.clone();
        matched[0] &= symbol == '*';
        for (k, &letter) in name.iter().enumerate() {
            matched[k + 1] = match symbol {
                '*' => matched[k] || before[k + 1],
                _ => before[k] && (symbol == '?' || symbol == letter),
            };
        }
    }
    matched[name.len()]
}

fn numbers(name: &str) -> Vec<u128> {
    let runs = name.split(|c: char| !c.is_ascii_digit()).filter(|run| !run.is_empty());
    runs.map(|run| run.parse().unwrap_or(u128::MAX)).collect()
}

/// The one series among `names`, sorted by the one number in which they differ.
fn in_order(names: Vec<String>, notes: &mut Vec<String>) -> Result<Vec<String>> {
    let pick = "pick one series with a pattern, such as `folder/z*.tif`";
    let mut series = BTreeMap::<Vec<String>, Vec<String>>::new();
    for name in names {
        let words = name.split(|c: char| c.is_ascii_digit()).filter(|word| !word.is_empty());
        series.entry(words.map(str::to_lowercase).collect()).or_default().push(name);
    }
    let mut series: Vec<Vec<String>> = series.into_values().collect();
    series.sort_by_key(Vec::len);
    let Some(mut names) = series.pop() else {
        return Err(Error::input(
            "there is no TIFF, PNG, BMP or .npy image by that name",
            "check the path",
        ));
    };
    if let Some(other) = series.last() {
        if other.len() > 1 || names.len() == 1 {
            let cause =
                format!("it holds several series of images, such as {} and {}", names[0], other[0]);
            return Err(Error::input(cause, pick));
        }
        notes.push(format!(
            "{} image(s) named unlike the slices, such as {}, are left out",
            series.len(),
            other[0]
        ));
    }
    names.sort_by_cached_key(|name| numbers(name));
    let first = numbers(&names[0]);
    let last = numbers(&names[names.len() - 1]);
    let counter = first.iter().zip(&last).position(|(p, q)| p != q).unwrap_or(0);
    for pair in names.windows(2) {
        let (mut expected, found) = (numbers(&pair[0]), numbers(&pair[1]));
        if let Some(number) = expected.get_mut(counter) {
            *number = number.saturating_add(1);
        }
        if found.get(counter) > expected.get(counter) {
            let cause = format!("the numbering has a gap between {} and {}", pair[0], pair[1]);
            return Err(Error::input(
                cause,
                "restore the missing slices, or number the files in steps of 1",
            ));
        } else if found != expected {
            let cause = format!(
                "{} and {} do not differ in just the number of the slice",
                pair[0], pair[1]
            );
            return Err(Error::input(cause, pick));
        }
    }
    Ok(names)
}
