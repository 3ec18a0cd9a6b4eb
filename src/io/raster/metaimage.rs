//! ITK's MetaImage: `.mha` with its data, or `.mhd` beside them.

use super::header::{Encoding, Header, Layout, note_on_directions};
use super::{Contents, Request};
use crate::error::{Error, Result};
use crate::io::numbers::{Binary, ByteOrder, damaged};
use std::path::Path;

pub(super) fn read(bytes: Vec<u8>, path: &Path, request: &Request<'_>) -> Result<Contents> {
    let header = Header::new(bytes, '=', |line| line.starts_with("elementdatafile"))?;
    let file = header
        .get(&["elementdatafile"])
        .ok_or_else(|| damaged("its header has no `ElementDataFile`"))?;
    let file = Some(file.to_owned()).filter(|file| !file.eq_ignore_ascii_case("local"));
    let is_big = header.says(&["binarydatabyteordermsb", "elementbyteordermsb"], "true");
    let layout = Layout {
        counts: header.counts("dimsize")?,
        channels: header.counts("elementnumberofchannels").map_or(1, |counts| counts[0]),
        kind: data_type(header.get(&["elementtype"]).unwrap_or(""))?,
        order: if is_big { ByteOrder::Big } else { ByteOrder::Little },
        encoding: if header.says(&["compresseddata"], "true") {
            Encoding::Deflated
        } else if header.says(&["binarydata"], "false") {
            Encoding::Text
        } else {
            Encoding::Raw
        },
        skipped: header.numbers(&["headersize"]).first().copied().unwrap_or(0.0),
        skipped_lines: 0,
    };
    let spacing = header.get(&["elementspacing", "elementsize"]).unwrap_or("").replace(',', ".");
    let spacing: Vec<f64> =
        spacing.split_whitespace().filter_map(|size| size.parse().ok()).collect();
    let directions = header.numbers(&["transformmatrix", "orientation", "rotation"]);
    let mut contents = header.read(file.as_deref(), path, &layout, request)?.with_spacing(&spacing);
    contents.notes.extend(note_on_directions(&directions, layout.counts.len()));
    Ok(contents)
}

fn data_type(name: &str) -> Result<Binary> {
    Ok(match name.to_uppercase().trim_end_matches("_ARRAY") {
        "MET_UCHAR" => Binary::U8,
        "MET_CHAR" => Binary::I8,
        "MET_USHORT" => Binary::U16,
        "MET_SHORT" => Binary::I16,
        // A long has four bytes here, whatever the machine's has.
        "MET_UINT" | "MET_ULONG" => Binary::U32,
        "MET_INT" | "MET_LONG" => Binary::I32,
        "MET_ULONG_LONG" => Binary::U64,
        "MET_LONG_LONG" => Binary::I64,
        "MET_FLOAT" => Binary::F32,
        "MET_DOUBLE" => Binary::F64,
        _ => {
            let cause = format!("its `ElementType`, `{name:.40}`, is not known");
            return Err(Error::input(cause, "give one such as MET_UCHAR or MET_FLOAT"));
        }
    })
}
