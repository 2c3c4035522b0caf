"""MedleyDB's instrument labels, in groups that are named like the stems of MoisesDB."""

_GROUPS = {
    "vocals": """male singer, female singer, male speaker, female speaker, male rapper,
        female rapper, male screamer, female screamer, beatboxing, vocalists, choir""",
    "bass": "electric bass, double bass",
    "drums": "drum set, drum machine, kick drum, bass drum, snare drum, toms, high hat, cymbal",
    "guitar": """acoustic guitar, clean electric guitar, distorted electric guitar, slide guitar,
        lap steel guitar""",
    "piano": "piano, tack piano, electric piano",
    "other_keys": "synthesizer, electronic organ, pipe organ, harpsichord, harmonium",
    "other_plucked": "banjo, guzheng, harp, liuqin, mandolin, oud, ukulele, zhongruan, sitar",
    "bowed_strings": """erhu, violin, viola, cello, violin section, viola section, cello section,
        string section""",
    "wind": """dizi, flute, flute section, piccolo, bamboo flute, panpipes, recorder,
        alto saxophone, baritone saxophone, tenor saxophone, soprano saxophone, bass clarinet,
        clarinet, clarinet section, oboe, english horn, bassoon, bagpipe, trumpet, cornet, trombone,
        french horn, euphonium, tuba, brass section, french horn section, trombone section,
        horn section, trumpet section, harmonica, concertina, accordion, bandoneon, melodica""",
    "percussion": """triangle, sleigh bells, cowbell, cabasa, gong, guiro, gu, chimes, castanet,
        claps, rattle, shaker, maracas, xylophone, vibraphone, marimba, glockenspiel, whistle,
        timpani, bongo, conga, tambourine, darbuka, doumbek, tabla, auxiliary percussion""",
    "other": "dulcimer, yangqin, theremin, fx/processed sound, scratches, sampler, crowd",
}
GROUP_OF = {label.strip(): group for group, text in _GROUPS.items() for label in text.split(",")}
