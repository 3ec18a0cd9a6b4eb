//! Text as people save it: any Unicode encoding or Windows' code page, and any line ending.

use crate::error::{Error, Result};

/// Decodes a file into text with `\n` line ends and no byte-order mark.
pub(crate) fn decode(mut bytes: Vec<u8>) -> Result<String> {
    let text = match bytes[..] {
        [0xFF, 0xFE, 0, 0, ..] | [0, 0, 0xFE, 0xFF, ..] => {
            return Err(Error::input("the text is encoded as UTF-32", "save it as UTF-8"));
        }
        [0xFF, 0xFE, ..] | [1..=255, 0, 1..=255, 0, ..] => {
            decode_utf16(&bytes, u16::from_le_bytes)?
        }
        [0xFE, 0xFF, ..] | [0, 1..=255, 0, 1..=255, ..] => {
            decode_utf16(&bytes, u16::from_be_bytes)?
        }
        _ => {
            // Some DOS programs end a file with Ctrl-Z.
            bytes.pop_if(|last| *last == 0x1A);
            // What is not UTF-8 is read as Latin-1, which can affect only names and comments.
            String::from_utf8(bytes)
                .unwrap_or_else(|e| e.as_bytes().iter().map(|&b| char::from(b)).collect())
        }
    };
    if text.contains('\0') {
        return Err(Error::input(
            "the file is binary, not text",
            "check that it is the file that you meant",
        ));
    }
    let mut text =
        if text.contains('\r') { text.replace("\r\n", "\n").replace('\r', "\n") } else { text };
    text.drain(..text.len() - text.trim_start_matches('\u{FEFF}').len());
    Ok(text)
}

/// For a format whose header is text and whose data may be binary. A file that only an editor can
/// have saved is decoded, and any other loses just its byte-order mark.
pub(crate) fn narrowed(mut bytes: Vec<u8>) -> Result<Vec<u8>> {
    let is_wide = matches!(
        bytes[..],
        [0xFF, 0xFE, ..] | [0xFE, 0xFF, ..] | [_, 0, _, 0, ..] | [0, _, 0, _, ..]
    );
    if is_wide || (!bytes.contains(&b'\n') && !bytes.contains(&0)) {
        return decode(bytes).map(String::into_bytes);
    } else if bytes.starts_with(b"\xEF\xBB\xBF") {
        bytes.drain(..3);
    }
    Ok(bytes)
}

fn decode_utf16(bytes: &[u8], unit: fn([u8; 2]) -> u16) -> Result<String> {
    let (pairs, rest) = bytes.as_chunks();
    let text: Result<String, _> =
        char::decode_utf16(pairs.iter().map(|&pair| unit(pair))).collect();
    let damaged =
        || Error::input("the UTF-16 text is damaged or cut short", "save it again, as UTF-8");
    text.ok().filter(|_| rest.is_empty()).ok_or_else(damaged)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_way_of_saving_reads_alike() {
        let units = || "\u{FEFF}1 µ\r\n2\r".encode_utf16();
        for bytes in [
            "1 µ\n2\n".into(),
            "\u{FEFF}1 µ\r\n2\r\n".into(),
            b"1 \xB5\r\n2\r\n\x1A".to_vec(),
            units().flat_map(u16::to_le_bytes).collect(),
            units().flat_map(u16::to_be_bytes).collect(),
            units().skip(1).flat_map(u16::to_le_bytes).collect(),
        ] {
            assert_eq!(decode(bytes).unwrap(), "1 µ\n2\n");
        }
        assert!(decode(vec![0xFF, 0xFE, b'1']).is_err());
    }
}
