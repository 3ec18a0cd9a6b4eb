//! TIFF and BigTIFF stacks of grey pages, which are z. A page's first row is y = 0, unless it is a
//! map. Values are the stored ones, even where white is zero or there is a palette.

mod codecs;
mod description;
mod directory;
mod page;

use super::contents::grey_of;
use super::{Contents, Request, Source};
use crate::error::{Error, Result};
use crate::field::Extent;
use crate::io::numbers::{damaged, parse_real, total, truncated};
use description::Description;
use directory::{Directory, Tag, directories};
use page::Page;
use rayon::prelude::*;

/// Bits of `NewSubfileType`.
const REDUCED: usize = 1;
const MASK: usize = 4;

pub(super) fn read(file: &Source, request: &Request<'_>) -> Result<Contents> {
    let mut directories = directories(file)?;
    let role = |directory: &Directory<'_>| directory.number_or(Tag::NewSubfileType, 0);
    let is_preview = |directory: &Directory<'_>| {
        role(directory) & REDUCED != 0 || directory.number_or(Tag::SubfileType, 1) == 2
    };
    if !directories.iter().all(is_preview) {
        directories.retain(|directory| !is_preview(directory));
    }
    let (masks, images): (Vec<_>, Vec<_>) =
        directories.into_iter().partition(|directory| role(directory) & MASK != 0);
    let pages = pages_of(&images)?;
    let (first, [width, height, depth]) = (&pages[0], pages[0].shape);
    let description = Description::of(first)?;
    let planes = total(&[pages.len(), depth])?;
    let (bytes, planes) = match description.planes.filter(|&stated| stated > planes) {
        Some(stated) if planes == 1 => (behind_one_directory(first, stated, request)?, stated),
        Some(stated) => return Err(truncated(stated, planes, "pages")),
        None => (decode(&pages, request)?, planes),
    };
    let counts = if planes > 1 { vec![width, height, planes] } else { vec![width, height] };
    let contents =
        Contents::binary(bytes, first.kind, first.directory.order, Extent::Counts(counts)).shared();
    let mut contents =
        Contents { notes: description.notes, ..contents }.with_spacing(&description.spacing);
    if !masks.is_empty() {
        contents.missing =
            decode(&pages_of(&masks)?, request)?.iter().map(|&shown| shown == 0).collect();
        if contents.missing.len() != contents.len() {
            return Err(damaged("its mask does not have the size of the image"));
        }
    }
    orient(&mut contents, first)?;
    georeference(contents, first)
}

/// There is at least one, and they are all alike.
fn pages_of<'a>(directories: &[Directory<'a>]) -> Result<Vec<Page<'a>>> {
    let pages: Vec<Page<'_>> = directories.iter().copied().map(Page::new).collect::<Result<_>>()?;
    let form = |page: &Page<'_>| {
        (page.shape, page.kind, page.bits, page.directory.number_or(Tag::Orientation, 1))
    };
    let first = form(pages.first().ok_or_else(|| damaged("it holds a mask and no image"))?);
    if let Some(other) = pages.iter().position(|page| form(page) != first) {
        let cause =
            format!("page {} differs in size, depth or orientation from the first", other + 1);
        return Err(Error::input(cause, "save a stack of equal pages, without thumbnails"));
    }
    Ok(pages)
}

/// This rank's share of the pages.
fn decode(pages: &[Page<'_>], request: &Request<'_>) -> Result<Vec<u8>> {
    let (first, held) = (&pages[0], pages[0].directory.file.len());
    let least = pages.iter().fold(0usize, |sum, page| sum.saturating_add(page.least_bytes()));
    if least > held {
        return Err(truncated(least, held, "bytes at the least"));
    }
    let (per_page, share) = (total(&first.shape)?, request.ranks.share(pages.len()));
    let pages = &pages[share.clone()];
    let largest = pages.iter().map(Page::working_samples).max().unwrap_or(0);
    let at_work = largest.saturating_mul(2 * pages.len().min(rayon::current_num_threads()));
    request.reserve(total(&[per_page, pages.len()])?.saturating_add(at_work), first.kind)?;
    let mut bytes = vec![0; per_page * pages.len() * first.kind.size()];
    let parts = bytes.par_chunks_mut(per_page * first.kind.size()).zip(pages).zip(share);
    let failure = parts.find_map_first(|((part, page), number)| {
        let copied = page.pixels().map(|pixels| part.copy_from_slice(&pixels));
        copied.err().map(|error| error.about(format_args!("page {}", number + 1)))
    });
    failure.map_or(Ok(bytes), Err)
}

/// ImageJ lists only the first page of a large stack, and the others follow its pixels.
fn behind_one_directory(first: &Page<'_>, planes: usize, request: &Request<'_>) -> Result<Vec<u8>> {
    let start = first.plain_start().ok_or_else(|| truncated(planes, 1, "pages"))?;
    let per_plane = total(&[first.shape[0], first.shape[1], first.channels])?;
    let (file, size) = (first.directory.file, first.kind.size());
    let (rest, length) = (file.len().saturating_sub(start), total(&[per_plane, planes])? * size);
    if rest < length {
        return Err(truncated(length, rest, "bytes of pixels"));
    }
    let share = request.ranks.share(planes);
    request.reserve(per_plane * share.len(), first.kind)?;
    let [from, to] = [share.start, share.end].map(|plane| start + plane * per_plane * size);
    grey_of(file.part(from..to)?.into_owned(), first.channels, size)
}

/// Puts the image as a viewer shows it.
fn orient(contents: &mut Contents, first: &Page<'_>) -> Result<()> {
    let mirrored: &[usize] = match first.directory.number_or(Tag::Orientation, 1) {
        2 => &[0],
        3 => &[0, 1],
        4 => &[1],
        turned @ 5..=8 => {
            let cause = format!("its orientation, {turned}, exchanges rows and columns");
            return Err(Error::input(
                cause,
                "save it upright, as by `magick mogrify -auto-orient`",
            ));
        }
        _ => &[],
    };
    for &axis in mirrored {
        contents.mirror(axis, &first.shape);
    }
    Ok(())
}

/// A map has its first row at the top, and may have cells without data.
fn georeference(mut contents: Contents, first: &Page<'_>) -> Result<Contents> {
    let directory = first.directory;
    if let Some(marker) = parse_real(directory.text(Tag::GdalNoData).trim()) {
        contents.mark_missing(marker);
    }
    let metadata = directory.text(Tag::GdalMetadata);
    if metadata.contains("role=\"scale\"") || metadata.contains("role=\"offset\"") {
        contents
            .notes
            .push("its scale and offset are not applied; give the factor as `scale`".into());
    }
    let (matrix, scale) =
        (|k| directory.real(Tag::Transformation, k), |k| directory.real(Tag::PixelScale, k));
    let (spacing, starts_at_top) = match [0, 1, 4, 5].map(matrix) {
        [Some(east), Some(0.0), Some(0.0), Some(north)] if east > 0.0 => {
            (vec![east, north], north < 0.0)
        }
        [Some(_), ..] => {
            let remedy = "resample it with north up, as by `gdalwarp in.tif out.tif`";
            return Err(Error::input(
                "the map is turned or mirrored against its coordinates",
                remedy,
            ));
        }
        _ if scale(0).is_some() || directory.values(Tag::Tiepoints).is_some() => {
            ((0..2).map_while(scale).collect(), true)
        }
        _ => return Ok(contents),
    };
    if starts_at_top {
        contents.mirror(1, &first.shape);
    }
    if contents.kind.is_real() {
        contents.mark_missing(f64::NAN);
    }
    Ok(contents.with_spacing(&spacing))
}
