"""One genetic map, written as each program and spreadsheet writes it."""

POINTS = [(1000, 0.5), (11000, 1.5), (21000, 1.5), (31000, 4.0)]


def table(header, row, separator=" "):
    lines = [header] * bool(header) + [row.format(bp=bp, cm=cm, comma=str(cm).replace(".", ",")) for bp, cm in POINTS]
    return "".join(line.replace("\t", separator) + "\n" for line in lines)


PLINK = table("", "X\t.\t{cm}\t{bp}", "\t")
FORMS = {
    "plink": PLINK,
    "plink with other contigs": "1 . 9 5\n" + table("", "chrX\trs1\t{cm}\t{bp}") + "Y . nonsense 5\n",
    "plink as csv": table("", "X\t\t{cm}\t{bp}", ","),
    "plink with decimal commas": table("", "X\t.\t{comma}\t{bp}", ";"),
    "plink upside down": "".join(PLINK.splitlines(keepends=True)[::-1]),
    "plink with repeats": PLINK + PLINK,
    "bim": table("", "X\trs{bp}\t{cm}\t{bp}\tA\tG", "\t"),
    "bim with numbers for alleles": table("", "23\trs{bp}\t{cm}\t{bp}\t1\t2", "\t"),
    "three columns": table("", "X {bp} {cm}"),
    "three columns under a title": "My own map\n" + table("", "23,{bp},{cm}"),
    "three columns with ids": table("", "rs{bp} {bp} {cm}"),
    "shapeit without a header": table("", "{bp} X {cm}"),
    "impute without a header": table("", "{bp} 9.9 {cm}"),
    "eagle": table("chr position COMBINED_rate(cM/Mb) Genetic_Map(cM)", "23 {bp} 9.9 {cm}"),
    "shapeit": table("pos\tchr\tcM", "{bp}\tX\t{cm}", "\t"),
    "hapmap": table("Chromosome\tPosition(bp)\tRate(cM/Mb)\tMap(cM)", "chrX\t{bp}\t9.9\t{cm}", "\t"),
    "impute": table("position COMBINED_rate(cM/Mb) Genetic_Map(cM)", "{bp} 9.9 {cm}"),
    "commented header": "# made from position and cM tables\n" + table("#chr pos cM", "X {bp} {cm}"),
    "spreadsheet": "sep=;\nMy map;;\n;;\n" + table("Chr;Pos;cM", "X;{bp};{comma};;") + ";;\n",
    "quoted": table('"chr","Position (bp)","Genetic position (cM)"', '"X","{bp:,}","{comma}"'),
    "from pandas": table(",chr,pos,cM", "0,23.0,{bp}.0,{cm}"),
    "from R": table('"chr" "pos" "cM"', '"X" {bp:.1e} {cm}'),
}
