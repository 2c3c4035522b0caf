"""Which files in a folder are audio, as far as their names tell."""

from pathlib import Path


def _suffixes(names: str) -> set[str]:
    return {f".{name}" for name in names.split()}


AUDIO_SUFFIXES = _suffixes(
    "wav wave bwf rf64 w64 aif aiff aifc caf au snd voc sph flac alac ape wv tta tak shn dsf dff "
    "ogg oga opus spx mp3 mp2 mpa mpga mpc aac adts m4a m4b m4r mp4 mka weba wma ac3 eac3 ec3 dts "
    "thd mlp amr awb 3ga ra"
)
# In a folder to separate, videos count too. In a dataset they are no stems.
INPUT_SUFFIXES = AUDIO_SUFFIXES | _suffixes(
    "avi m4v mkv mov webm wmv asf flv ogv mpg mpeg vob ts mts m2ts mxf 3gp 3g2"
)
# What lies beside audio and is plainly something else.
OTHER_SUFFIXES = _suffixes(
    "jpg jpeg png gif bmp webp tif tiff svg pdf txt md rtf doc docx nfo log cue lrc srt vtt m3u "
    "m3u8 pls json yaml yml toml xml html csv tsv ini db url md5 sfv ffp accurip asd reapeaks pkf "
    "sfk mid midi py sh safetensors"
)


def is_stem_file(path: Path) -> bool:
    return path.name.lower().endswith((".stem.mp4", ".stem.m4a"))


def base_name(path: Path) -> str:
    """The file's name without its extension; `.stem.mp4` counts as one extension."""
    return Path(path.stem).stem if is_stem_file(path) else path.stem
