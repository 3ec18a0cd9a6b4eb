//! The one place where a file's format is recognized: by its first bytes, or else by its extension.

use crate::error::Error;
use std::path::Path;

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Format {
    Npy,
    /// Perhaps NumPy's `.npz`.
    Zip,
    Tiff,
    Png,
    Bmp,
    MetaImage,
    Nrrd,
    VtkLegacy,
    VtkXml,
    Gmsh,
    MatrixMarket,
    /// One that is not read.
    Foreign(Foreign),
    /// Text of some kind, or raw values.
    Unmarked,
}

#[derive(Clone, Copy, PartialEq)]
pub(crate) struct Foreign {
    name: &'static str,
    remedy: &'static str,
}

const fn foreign(name: &'static str, remedy: &'static str) -> Format {
    Format::Foreign(Foreign { name, remedy })
}

const MATLAB: Format = foreign(
    "a MATLAB file",
    "in Python, take `a = scipy.io.loadmat(path)[name]`, and then `numpy.save('a.npy', a)` for an \
     array or `scipy.io.mmwrite('a.mtx', a)` for a sparse matrix",
);
const FROM_HDF5: &str = "in Python, `numpy.save('a.npy', h5py.File(path)[name][()])`";
const JPEG: Format = foreign(
    "a JPEG image, whose compression blurs labels",
    "go back to the original if there is one, or in Python \
     `PIL.Image.open(path).convert('L').save('a.png')`, and use a `Threshold`",
);
const DICOM: Format = foreign(
    "a DICOM image",
    "open the series in 3D Slicer and save it as NRRD, or in Fiji with File > Import > Image \
     Sequence and save it as TIFF",
);
const WITH_SIMPLEITK: &str =
    "in Python, `SimpleITK.WriteImage(SimpleITK.ReadImage(path), 'a.nrrd')`";
const WITH_MESHIO: &str = "convert it with `meshio convert FILE part.msh --output-format gmsh22` \
                           (`pip install meshio`); its named sets may not carry over";
const HARWELL_BOEING: Format = foreign(
    "a Harwell-Boeing or Rutherford-Boeing matrix",
    "download its Matrix Market form, or convert it in R with \
     `Matrix::writeMM(Matrix::readHB(path), 'a.mtx')`",
);

/// Where a mark stands, the mark, and its format.
const MARKS: &[(usize, &[u8], Format)] = &[
    (0, b"\x93NUMPY", Format::Npy),
    (0, b"PK\x03\x04", Format::Zip),
    (0, b"II*\0", Format::Tiff),
    (0, b"II+\0", Format::Tiff),
    (0, b"MM\0*", Format::Tiff),
    (0, b"MM\0+", Format::Tiff),
    (0, b"\x89PNG", Format::Png),
    (0, b"MATLAB 7.3", foreign("a MATLAB 7.3 file, which is HDF5", FROM_HDF5)),
    (0, b"MATLAB 5", MATLAB),
    (0, b"\x89HDF", foreign("an HDF5 file", FROM_HDF5)),
    (0, b"\xff\xd8\xff", JPEG),
    (128, b"DICM", DICOM),
    (344, b"n+1\0", foreign("a NIfTI image", WITH_SIMPLEITK)),
    (0, b"GIF8", foreign("a GIF image", "save it as PNG")),
    (0, b"CDF\x01", foreign("a NetCDF or Exodus file", FROM_NETCDF)),
    (0, b"CDF\x02", foreign("a NetCDF or Exodus file", FROM_NETCDF)),
    (257, b"ustar", foreign("a tar archive", "unpack it with `tar xf`, and name the file within")),
    (0, b"BZh91AY", foreign("compressed with bzip2", "unpack it with `bunzip2`")),
    (0, b"\xfd7zXZ", foreign("compressed with xz", "unpack it with `unxz`")),
    (0, b"\xd0\xcf\x11\xe0", SPREADSHEET),
];
const FROM_NETCDF: &str = "for an array, `numpy.save('a.npy', netCDF4.Dataset(path)[name][:].filled(0))` \
                           in Python; for a mesh, `meshio convert FILE part.msh --output-format gmsh22`";
const SPREADSHEET: Format = foreign("a spreadsheet", "save the sheet as CSV");

/// How formats that are text begin, in lower case.
const OPENINGS: &[(&str, Format)] = &[
    ("# vtk datafile", Format::VtkLegacy),
    ("nrrd000", Format::Nrrd),
    ("$meshformat", Format::Gmsh),
    ("%%matrixmarket", Format::MatrixMarket),
    ("# amiramesh", foreign("an Amira file", "export it from Amira or Avizo as a 3D TIFF")),
    ("# avizo", foreign("an Avizo file", "export it from Amira or Avizo as a 3D TIFF")),
    ("*heading", ABAQUS),
    ("*node", ABAQUS),
    ("meshversionformatted", foreign("a Medit mesh", WITH_MESHIO)),
];
const ABAQUS: Format = foreign(
    "an Abaqus mesh",
    "convert it with `meshio convert FILE part.msh --output-format gmsh22` (`pip install meshio`), \
     after renaming heat-transfer elements that it does not know, as DC2D3 to CPS3 and DC3D4 to C3D4",
);

const EXTENSIONS: &[(&[&str], Format)] = &[
    (&["mhd", "mha"], Format::MetaImage),
    (&["xlsx", "xls", "ods"], SPREADSHEET),
    (&["dcm"], DICOM),
    (&["rsa", "rua", "psa", "pua", "rb", "hb"], HARWELL_BOEING),
    (&["bdf", "nas", "fem"], foreign("a Nastran mesh", WITH_MESHIO)),
    (&["vtu"], foreign("a VTK unstructured mesh", WITH_MESHIO)),
    (&["xdmf", "xmf"], foreign("an XDMF mesh", WITH_MESHIO)),
    (&["med"], foreign("a Salome MED mesh", WITH_MESHIO)),
    (&["exo", "e", "ex2"], foreign("an Exodus mesh", WITH_MESHIO)),
    (&["su2"], foreign("an SU2 mesh", WITH_MESHIO)),
    (&["ele", "node"], foreign("a TetGen mesh", WITH_MESHIO)),
    (&["vol"], foreign("a Netgen mesh or a raw volume", NETGEN_OR_RAW)),
    (
        &["unv"],
        foreign("an I-deas universal mesh", "convert it with `gmsh FILE -save -o part.msh`"),
    ),
    (&["stl", "obj", "ply"], foreign("a surface, with no cells inside", MESH_IT)),
    (
        &["geo", "step", "stp", "iges", "igs", "brep"],
        foreign("a geometry, not yet a mesh", MESH_IT),
    ),
];
const NETGEN_OR_RAW: &str = "for a mesh, `meshio convert FILE part.msh --output-format gmsh22`; for \
                             raw values, give their type, as in `raw: F32`";
const MESH_IT: &str = "mesh its volume in Gmsh, as with `gmsh -3 part.geo -o part.msh`";

/// The extension in lower case, before any `.gz`.
pub(crate) fn extension(path: &Path) -> String {
    let name = path.file_name().unwrap_or_default().to_string_lossy().to_lowercase();
    let name = name.strip_suffix(".gz").unwrap_or(&name);
    name.rsplit_once('.').map_or("", |(_, extension)| extension).into()
}

impl Format {
    pub fn of(bytes: &[u8], extension: &str) -> Self {
        let head = &bytes[..bytes.len().min(1024)];
        let marked = MARKS
            .iter()
            .find(|(at, mark, _)| head.get(*at..).is_some_and(|rest| rest.starts_with(mark)));
        let named = EXTENSIONS.iter().find(|(extensions, _)| extensions.contains(&extension));
        let (marked, named) = (marked.map(|mark| mark.2), named.map(|(_, format)| *format));
        // Spreadsheets and some meshes are containers whose mark says less than their name.
        if let Some(format) =
            named.filter(|_| matches!(extension, "xlsx" | "ods" | "med" | "exo" | "vtu")).or(marked)
        {
            return format;
        }
        // Dropping all but ASCII makes any encoding alike, well enough to see the first words.
        let ascii = head.iter().filter(|byte| (1..128).contains(*byte));
        let text: String = ascii.map(|byte| char::from(byte.to_ascii_lowercase())).collect();
        let text = text.trim_start();
        if let Some((_, format)) = OPENINGS.iter().find(|(opening, _)| text.starts_with(opening)) {
            *format
        } else if head.starts_with(b"BM")
            && matches!(head.get(14..18), Some([12 | 40..=124, 0, 0, 0]))
        {
            Self::Bmp
        } else if text.starts_with("<?xml") && named.is_none() || text.starts_with("<vtkfile") {
            Self::VtkXml
        } else if text.contains("ndims") && text.contains("elementdatafile") {
            Self::MetaImage
        } else if extension == "inp" && text.starts_with('*') {
            ABAQUS
        } else if is_harwell_boeing(text) {
            HARWELL_BOEING
        } else {
            named.unwrap_or(if text.starts_with('<') && extension == "vti" {
                Self::VtkXml
            } else {
                Self::Unmarked
            })
        }
    }

    pub fn is_gridded(self) -> bool {
        !matches!(self, Self::Gmsh | Self::MatrixMarket | Self::Foreign(_) | Self::Unmarked)
    }

    /// The error for a file of this format where another is `wanted`.
    pub fn refusal(self, wanted: &str) -> Error {
        let (name, remedy) = match self {
            Self::Foreign(Foreign { name, remedy }) => {
                return Error::input(format!("it is {name}, which cannot be read"), remedy);
            }
            Self::Gmsh => ("a Gmsh mesh", "give it as `domain: Mesh(path: ..)`"),
            Self::MatrixMarket => ("a Matrix Market file", "give it as `domain: Matrix(path: ..)`"),
            Self::VtkLegacy | Self::VtkXml => (
                "a VTK file",
                "give an image as `a: File(path: ..)`; convert a mesh with `meshio convert FILE \
                 part.msh --output-format gmsh22`",
            ),
            Self::Zip => (
                "a ZIP or .npz archive",
                "unpack it; for a sparse matrix, `scipy.io.mmwrite('a.mtx', scipy.sparse.load_npz(path))`",
            ),
            _ => ("an image or an array", "give it as a field on a grid: `a: File(path: ..)`"),
        };
        Error::input(format!("it is {name}, not {wanted}"), remedy)
    }
}

/// Its third line starts with a type such as RSA, and then the size.
fn is_harwell_boeing(text: &str) -> bool {
    let mut words = text.lines().nth(2).unwrap_or("").split_whitespace();
    let is_type = |word: &str| {
        matches!(
            word.as_bytes(),
            [b'r' | b'c' | b'p' | b'i', b's' | b'u' | b'h' | b'z' | b'r', b'a' | b'e']
        )
    };
    words.next().is_some_and(is_type)
        && words.take(3).filter(|word| word.parse::<u64>().is_ok()).count() == 3
}
