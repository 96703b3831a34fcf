import { TextDecoder } from 'node:util'

/** The names under which `TextDecoder` knows a character set, where the drivers have others. */
// prettier-ignore
const LABELS: Readonly<Record<string, string>> = {
  shiftjis: 'sjis', cp932: 'sjis', ujis: 'euc-jp', eucjp: 'euc-jp', eucjpms: 'euc-jp',
  euckr: 'euc-kr', koi8r: 'koi8-r', koi8u: 'koi8-u', tis620: 'tis-620', latin7: 'iso-8859-13',
}

// `TextDecoder` and the drivers know the Windows editions of the character sets. The two tables
// below take away what MySQL's editions lack or read as another character.

const ADDED_BYTES: Readonly<Record<string, (lead: number, trail: number) => boolean>> = {
  sjis: (lead) => lead === 0x87 || lead > 0xea,
  'euc-jp': (lead) => lead === 0xad || lead > 0xf4,
  gb2312: (lead, trail) => lead < 0xa1 || trail < 0xa1,
  latin5: (lead) => lead < 0xa0,
  'tis-620': (lead) => lead < 0xa1,
}

const OTHER_CHARACTERS: Readonly<Record<string, string>> = {
  sjis: '∥－＼～￠￡￢',
  'euc-jp': '∥－＼～￠￡￢¢£¬',
  gb2312: '·—―€ⅰ-ⅹńňɑɡ︱-﹄',
  gbk: '€',
  big5: '¯ˍ‧€∕⊕⊙═-╬╴▓仝﹑﹨／＼～￠￡￣￥',
  greek: 'ͺ‘’€₯',
  hebrew: '¯',
  'koi8-u': '∙',
  cp866: '¤№',
  cp1256: 'ٹڈڑکںھہے',
  // mysql2 takes MySQL's Central European Mac for the Western one.
  macintosh: '^\\0-\\x7f',
}

/**
 * Finds the characters that a character set lacks, for which the drivers write `?`. Decoding every
 * pair of bytes shows what it has. Undefined for a character set that Node does not know.
 */
export function lackedBy(charset: string): RegExp | undefined {
  const label = LABELS[charset] ?? charset
  // MySQL's cp932 is the Windows edition.
  const edition = charset === 'cp932' ? charset : label
  const decoder = decoderFor(label)
  if (!decoder) return undefined
  const held = new Set<string>()
  for (let lead = 0x80; lead <= 0xff; lead++) {
    for (let trail = 0x20; trail < 0xff; trail++) {
      if (ADDED_BYTES[edition]?.(lead, trail)) continue
      held.add(decoder.decode(Uint8Array.of(lead, trail)).charAt(0))
    }
  }
  const printable = [...held].filter((one) => /[\u00a0-\ud7ff\uf900-\ufffc]/.test(one))
  return new RegExp(`[^\\0-\\x7f${printable.join('')}]|[${OTHER_CHARACTERS[edition] ?? ''}]`)
}

function decoderFor(label: string): TextDecoder | undefined {
  try {
    return new TextDecoder(label)
  } catch {
    return undefined
  }
}
