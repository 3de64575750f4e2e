"""The languages that Whisper knows, by its codes, by the ISO 639-3 codes that MMS uses, and by name."""

import difflib
import re
from collections.abc import Collection

# Whisper's code, then the ISO 639-3 codes, and after the colon the names. The usual one comes first.
_TABLE = """
af afr: afrikaans; am amh: amharic; ar ara arb: arabic; as asm: assamese; az azj aze: azerbaijani;
ba bak: bashkir; be bel: belarusian; bg bul: bulgarian; bn ben: bengali, bangla; bo bod: tibetan;
br bre: breton; bs bos: bosnian; ca cat: catalan, valencian; cs ces: czech; cy cym: welsh; da dan: danish;
de deu: german; el ell: greek; en eng: english; es spa: spanish, castilian; et est ekk: estonian;
eu eus: basque; fa fas pes: persian, farsi; fi fin: finnish; fo fao: faroese; fr fra: french;
gl glg: galician; gu guj: gujarati; ha hau: hausa; haw haw: hawaiian; he heb: hebrew; hi hin: hindi;
hr hrv: croatian; ht hat: haitian creole, haitian; hu hun: hungarian; hy hye: armenian; id ind: indonesian;
is isl: icelandic; it ita: italian; ja jpn: japanese; jw jav: javanese, jv; ka kat: georgian; kk kaz: kazakh;
km khm: khmer; kn kan: kannada; ko kor: korean; la lat: latin; lb ltz: luxembourgish, letzeburgesch;
ln lin: lingala; lo lao: lao; lt lit: lithuanian; lv lav lvs: latvian; mg mlg plt: malagasy; mi mri: maori;
mk mkd: macedonian; ml mal: malayalam; mn mon khk: mongolian; mr mar: marathi; ms zlm msa zsm: malay;
mt mlt: maltese; my mya: burmese, myanmar; ne npi nep: nepali; nl nld: dutch, flemish; nn nno: nynorsk;
no nob nor: norwegian, nb; oc oci: occitan; pa pan: punjabi, panjabi; pl pol: polish;
ps pus: pashto, pushto; pt por: portuguese; ro ron: romanian, moldavian, moldovan; ru rus: russian;
sa san: sanskrit; sd snd: sindhi; si sin: sinhala, sinhalese; sk slk: slovak; sl slv: slovenian;
sn sna: shona; so som: somali; sq sqi: albanian; sr srp: serbian; su sun: sundanese; sv swe: swedish;
sw swh swa: swahili; ta tam: tamil; te tel: telugu; tg tgk: tajik; th tha: thai; tk tuk: turkmen;
tl tgl fil: tagalog, filipino; tr tur: turkish; tt tat: tatar; uk ukr: ukrainian; ur urd: urdu;
uz uzb uzn: uzbek; vi vie: vietnamese; yi yid: yiddish; yo yor: yoruba; yue yue: cantonese;
zh cmn zho: chinese, mandarin
"""
_ROWS = [
    (codes.split(), [name.strip() for name in names.split(",")])
    for codes, names in (row.split(":") for row in _TABLE.split(";"))
]
_WHISPER_CODES = {known: codes[0] for codes, names in _ROWS for known in (*codes, *names)}
_ISO_CODES = {codes[0]: codes[1:] for codes, _ in _ROWS}


def whisper_code(language: str) -> str | None:
    """Whisper's code for a code or an English name. A region or a script, as in `pt-BR`, is ignored."""
    name = " ".join(language.lower().split())
    return _WHISPER_CODES.get(name) or _WHISPER_CODES.get(re.split(r"[-_]", name)[0])


def matching_adapters(language: str, adapters: Collection[str]) -> list[str]:
    """Those of MMS's adapters that the language may mean: several, if it has several scripts or dialects."""
    name = language.strip().lower()
    for code in (name, *_ISO_CODES.get(whisper_code(name) or "", ())):
        same = [adapter for adapter in adapters if adapter.lower() == code]
        if found := same or sorted(adapter for adapter in adapters if adapter.startswith(f"{code}-")):
            return found
    return []


def suggest_language(language: str, others: Collection[str] = ()) -> str:
    close = difflib.get_close_matches(language.lower(), [*_WHISPER_CODES, *others], n=1, cutoff=0.7)
    return f"did you mean '{close[0]}'?" if close else "give a code or a name, such as 'en' or 'Persian'."
