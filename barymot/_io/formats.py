"""The one table of file formats. Readers, writers, messages and the manual all draw on it.

A format's module has `read` and, unless it is only read, `write`, in the form that its kind uses.
"""

from importlib import import_module
from importlib.util import find_spec
from pathlib import Path
from typing import Any, NamedTuple, Protocol

from .._base.errors import InputError


class Named(Protocol):
    """A path, or an input in memory."""

    @property
    def name(self) -> str: ...
    @property
    def suffix(self) -> str: ...


class Format(NamedTuple):
    name: str
    kind: str
    suffixes: tuple[str, ...]
    module: str
    heads: tuple[bytes, ...] = ()
    """How its files begin, if that tells them from others."""
    extra: str = ""
    written: bool = True


_TEXT = (".csv", ".tsv", ".txt", ".dat", ".xyz")
_HDF5, _CDF = b"\x89HDF", (b"CDF\1", b"CDF\2", b"CDF\5")
_TIFF = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")
FORMATS = (
    Format("PNG", "image", (".png",), "images.png", (b"\x89PNG",)),
    Format("JPEG", "image", (".jpg", ".jpeg"), "images.pillow", (b"\xff\xd8\xff",)),
    Format("TIFF", "image", (".tif", ".tiff"), "images.tiff", _TIFF),
    Format("Netpbm", "image", (".pgm", ".ppm", ".pbm", ".pnm"), "images.pillow"),
    Format("BMP", "image", (".bmp",), "images.pillow"),
    Format("WebP", "image", (".webp",), "images.pillow", (b"RIFF",)),
    Format("NetCDF", "image", (".nc", ".nc4"), "images.netcdf", (*_CDF, _HDF5), "netcdf"),
    Format("NumPy", "array", (".npy",), "images.arrays", (b"\x93NUMPY",)),
    Format("NIfTI", "scan", (".nii", ".nii.gz"), "volumes.nifti"),
    Format("Analyze", "scan", (".hdr", ".img"), "volumes.nifti"),
    Format("MGH", "scan", (".mgz", ".mgh"), "volumes.mgh"),
    Format("NRRD", "scan", (".nrrd", ".nhdr"), "volumes.nrrd_files", (b"NRRD000",)),
    Format("MetaImage", "scan", (".mha", ".mhd"), "volumes.metaimage", (), "itk"),
    Format("DICOM", "scan", (".dcm",), "volumes.dicom", (), "dicom", written=False),
    Format("PLY", "mesh", (".ply",), "meshes.plain", (b"ply\n", b"ply\r", b"\xef\xbb\xbfply")),
    Format("OBJ", "mesh", (".obj",), "meshes.plain"),
    Format("STL", "mesh", (".stl",), "meshes.plain"),
    Format("OFF", "mesh", (".off",), "meshes.plain"),
    Format("GIfTI", "mesh", (".gii",), "meshes.gifti"),
    Format("VTK", "mesh", (".vtk", ".vtp"), "meshes.vtk_files", (), "vtk"),
    Format("Text", "sheet", (*_TEXT, *(f"{x}.gz" for x in _TEXT)), ""),
    Format("Excel", "sheet", (".xlsx",), "", (b"PK\x03\x04",)),
    Format("Parquet", "frame", (".parquet",), "tables.frames.parquet", (b"PAR1",)),
    Format("AnnData", "frame", (".h5ad",), "tables.frames.h5ad", (_HDF5,), "anndata"),
    Format("FCS", "frame", (".fcs",), "tables.frames.fcs", (b"FCS2.", b"FCS3."), "fcs", False),
)  # fmt: skip
# The packages that each extra brings.
EXTRAS = {
    "netcdf": ("xarray", "netCDF4", "cf_units", "pyproj"),
    "geotiff": ("rasterio", "cf_units", "pyproj"),
    "itk": ("SimpleITK",), "dicom": ("pydicom",), "vtk": ("vtkmodules",), "anndata": ("anndata",),
    "fcs": ("flowio",),
}  # fmt: skip
# What is known by its first bytes, and is not read.
OTHERS = (
    Format("ZIP", "", (".npz",), "", (b"PK\x03\x04",)),
    Format("old or encrypted Excel", "", (".xls",), "", (b"\xd0\xcf\x11\xe0",)),
    Format("GIF", "", (".gif",), "", (b"GIF87a", b"GIF89a")),
)
# A TIFF file that says where it lies.
GEOTIFF = Format("GeoTIFF", "image", (".tif", ".tiff"), "images.geotiff", _TIFF, "geotiff")
_BY_SUFFIX = {suffix: own for own in FORMATS for suffix in own.suffixes}


def _suffixes(*kinds: str) -> tuple[str, ...]:
    return tuple(suffix for suffix, own in _BY_SUFFIX.items() if own.kind in kinds)


IMAGES, SCANS, MESHES, FRAMES = map(_suffixes, ("image", "scan", "mesh", "frame"))
SHEETS, TABLES, READABLE = _suffixes("sheet"), _suffixes("sheet", "frame"), tuple(_BY_SUFFIX)
WRITTEN = tuple(suffix for suffix, own in _BY_SUFFIX.items() if own.written)
# Images that a figure may be saved as.
DRAWN = (".png", ".jpg", ".jpeg", ".tif", ".tiff", ".webp")


def suffix_of(path: Named) -> str:
    """In lower case, and with both parts of one such as .nii.gz."""
    both = "".join(Path(path.name).suffixes[-2:]).lower()
    return (
        both if both in _BY_SUFFIX and both.endswith(path.suffix.lower()) else path.suffix.lower()
    )


def format_of(path: Named) -> Format:
    return _BY_SUFFIX[suffix_of(path)]


def has_extra(kind: Format) -> bool:
    return all(map(find_spec, EXTRAS.get(kind.extra, ())))


def require_extra(path: Named, kind: Format | None = None) -> None:
    own = kind or _BY_SUFFIX.get(suffix_of(path))
    if own and not has_extra(own):
        raise InputError(
            f'{path} is {own.name}, which needs an extra: pip install "barymot[{own.extra}]"'
        )


def codec(path: Named) -> Any:
    """The module of its format."""
    require_extra(path)
    return import_module(f"..{format_of(path).module}", __name__)
