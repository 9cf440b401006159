"""The words that give a column, a cell or a row its meaning. All are in the form that `plain` gives.

A known word spares the user a question. No reading is right only because a word is absent from these lists.
"""

# ruff: noqa: RUF001
import re
import unicodedata


def plain(text: str) -> str:
    """A name without its letter case, Latin accents, punctuation, or a leading "is" or "has"."""
    unaccented = re.sub(r"(?<=[A-Za-z])[\u0300-\u036f]+", "", unicodedata.normalize("NFKD", text))
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", unicodedata.normalize("NFC", unaccented))
    return re.sub(r"^(?:is|has) ", "", " ".join(re.findall(r"[^\W_]+|[#%]", spaced.casefold())))


def _words(text: str) -> frozenset[str]:
    return frozenset(word.replace("_", " ") for word in text.split())


def _any_of(text: str) -> re.Pattern[str]:
    """Finds whole words; or, after a star, parts anywhere, since German and Chinese put no spaces round theirs."""
    return re.compile("|".join(x[1:] if x[0] == "*" else rf"\b{x}\b".replace("_", " ") for x in text.split()))


def _pattern(lines: str) -> re.Pattern[str]:
    return re.compile(re.sub(r"\n *", "", lines), re.IGNORECASE)


# Status values.
_FAILURE = _words("""failed fail failure event dead died death ausfall ausgefallen defaillance defaillant panne
    fallo falla falha guasto отказ 失效 故障""")
_SUSPENSION = _words("""censored right_censored suspended suspension survived runout zensiert durchlaufer censurado
    censurato suspendido suspendu suspensao suspenso sospeso цензурировано 删失 截尾 右删失""")
FAILED = _FAILURE | _words("f broken exact uncensored defekt")
CENSORED = _SUSPENSION | _words("""s c rc nf suspend susp censor survivor alive running still_running working
    unfailed not_failed no_failure run_out in_service operating in_betrieb kein_ausfall lauft lauft_noch censure
    en_service en_servicio funcionando работает в_работе 未失效 运行中""")
LEFT = _words("left left_censored lc linkszensiert 左删失")
INTERVAL = _words("interval interval_censored ic")
# These mean censored only beside a word for failure.
UNHARMED = _words("ok pass passed good intact right 正常")
TRUE = _words("1 true t yes y wahr ja vrai oui verdadero si sim да истина 是")
FALSE = _words("0 false no n falsch nein faux non falso nao nee нет ложь 否")
FLAGS = TRUE | FALSE
SIDES = _words("left right")  # With no other word beside them, they may be the sides of a vehicle.
CENSORED_REMARK = _any_of(r"""censored suspended running survived run_?out unfailed in_service still not_fail\w*
    no_fail\w* did_not_\w+ not_broken unbroken intact ongoing end_of_test test_end\w* no_break\w* dnf stopped
    aborted withdrawn lauft kein\w* sin_fall\w* sans en_service работает *durchlauf *abgebrochen *ohne *nicht
    *intakt *未失效 *运行中""")
FATE_REMARK = _any_of(r"""returned scrap\w* replaced repaired removed retired broke\w* faulty in_use in_field
    on_wing active intact spare down offline bad ng nok n_i_o defective inoperative unserviceable""")
# A unit that has not failed, and never will.
REMOVED = _any_of(r"""removed retired scrapped withdrawn decommissioned disposed replaced planned preventive
    preventative pm ausgebaut stillgelegt verschrottet retirado retire""")
IN_SERVICE = _any_of("running working operating active alive in_service in_use in_betrieb en_service")
NEGATION = _any_of("not never to_be nicht non")
SOUND_REMARK = _any_of(r"""ok okay fine good healthy passed serviceable undamaged
    no_(?:issue|problem|defect|damage|fault|crack|leak)\w* i_o gut in_ordnung""")
_DAMAGE = _pattern(r"""(?:wear\w*|worn|crack\w*|leak\w*|corro\w*|fatigue|fractur\w*|ruptur\w*|seiz\w*|surge|short|open
    |circuit|out|seal|bearing|shaft|overheat\w*|erosion|spall\w*|pitting|damage|broken|electrical|mechanical
    |thermal)""").pattern
# Every word must tell of damage: "bearing fine" is no failure.
MECHANISM = re.compile(rf"(?!(?:open|out|short)$){_DAMAGE}(?: {_DAMAGE})*(?: failure)?")
NOT_A_MECHANISM = _any_of(r"""none no not nff na n_a ok good sched\w* plan\w* prevent\w* pm overhaul\w* maint\w*
    remov\w* retired sold scrapped upgrad\w* end lost replaced inspect\w* left interval""")

# The events in a log of repairs.
WATCH_STARTS = _words("""start started begin beginning start_of_observation entry installed installation commissioned
    beginn anfang debut inicio inizio начало 开始""")
WATCH_ENDS = _words("end ended stop end_of_observation end_of_record last_seen ende fin fim fine конец 结束")
REPAIRS_NAME = _pattern(r"""(?:(?:number|num|no|n|#|qty)(?: of)? )?(?:repair(?:s|ed)?|replace(?:d|ments?)|breakdowns?
    |reparatur(?:en)?|reparations?)""")
SERVICE = _any_of(r"pm sched\w* plan\w* prevent\w* overhaul\w* maint\w* inspect\w* service check\w* *wartung")

# Column names that leave no doubt.
EVENT_NAMES = _FAILURE | _words("event_observed 是否失效")
CENSORED_NAMES = _SUSPENSION
LEFT_NAMES = LEFT - SIDES - {"lc"}
FREQUENCY_NAMES = _words("freq frequency frequencies haufigkeit frequence frecuencia effectif частота 频数")
COUNT_NAMES = FREQUENCY_NAMES | _words("count counts qty quantity")
# Beside a status, these too can only be frequencies.
TALLY_NAMES = _words("number_in_state number_of_events number_of_units anzahl cantidad количество 数量")
ENTRY_NAMES = _words("entry entry_time entry_age age_at_entry late_entry")
LOWER_NAMES = _words("lower lower_bound interval_start last_inspected last_inspection")
UPPER_NAMES = _words("upper upper_bound interval_end state_end_time")
TIME_NAMES = _words("time times hours days weeks months cycles life lifetime age duration value values km x")
FAILURES_NAME = _pattern(r"""(?:(?:number|num|no|n|#|qty)(?: of)? )?(?:failures?|failed|events?|deaths
    |dead)(?: times?)?|ausfalle|defaillances|fall[ao]s|falhas|отказы""")
SUSPENSIONS_NAME = _pattern(r"""(?:(?:number|num|no|n|#|qty)(?: of)? )?(?:suspensions?|suspended
    |(?:right )?censor(?:ed)?|withdrawn)(?: times?)?|removed|running|run ?outs?|survivors|surviving|unfailed
    |durchlaufer|suspensiones|censurados""")
NUMBER_OF = re.compile(r"(?:number|num|no|n|#|qty) ")
AT_RISK_NAME = re.compile(r"(?:(?:number|num|no|n|#|units) )?(?:at )?risk|(?:number )?entering")
POPULATION_HINT = _any_of("population fleet exposed in_service in_field on_test remaining bestand")
SHARE_NAME = _pattern(r"""(?:%|percent\w*|pct|fraction|proportion|share|prob|probability|anteil|prozent
    |pourcentage|porcentaje|доля)(?: %| of \w+| fail\w+)?|(?:freq\w*|haufigkeit|failed|failures) (?:%|pct|percent)
    |rel\w* (?:freq\w*|haufigkeit)|weights|pweight|(?:sampl\w+|survey|case|design) (?:weights?|wt)""")
CUMULATIVE = re.compile(r"\b(?:cum|[ck]umul\w*|acumul\w*)\b|累计|累積")
SYSTEM_NAME = _pattern(r"""(?:system|machine|unit|asset|equipment|vehicle|truck|bus|car|aircraft|engine|pump|turbine
    |compressor|device|tag|vin|press|robot|locomotive|generator|crane|lift|elevator|boiler|motor|tractor|van|ship
    |anlage|maschine|fahrzeug)(?: name| tag| code)?""")
LABEL_NAME = _pattern(r"""(?:.+ )?(?:id|no|nr|num|number|#|index|idx)|(?:serial|seriennummer|unnamed
    |numero de serie|n de serie)\b.*|row|row ?names?|obs|unit|specimen|sample|item|sn|s n|equipment|asset
    |.*(?:nummer|номер|编号|序号|序列号)""")
MODE_NAME = _pattern(r"""modes?|causes?|root cause|(?:fail\w*|damage|fault) (?:mode|cause|mechanism)s?|(?:mode
    |cause) of \w+|ausfall(?:art|ursache|modus)|(?:mode|cause) de defaillance|(?:modo|causa) de fal\w+|\w+ отказа
    |(?:失效|故障)模式""")

# What the values measure.
AMOUNT = _any_of("""t time times life lifetime age duration ttf tbf ttr runtime uptime downtime mileage distance
    odometer strength stress load force pressure length speed tiempo temps tempo duree duracion durata vida vie
    *zeit *dauer *laufleistung *festigkeit *kilometr *наработк *время *пробег *ресурс *时间 *時間 *寿命 *里程
    *强度""")
COUNTED = _any_of("""accidents? defects attempts? shocks demands trials tries visits claims strikes errors faults
    failures events calls children goals counts? number_of no_of num anzahl nombre_de numero_de количество число
    *次数""")

# Column names, and parts of them, that call for a question.
STATUS_NAMES = EVENT_NAMES | CENSORED_NAMES | _words("status censor censoring cens suspensions survivors")
STATUS_HINT = _pattern(r"""\b(?:stat(?:us|e|ut|o)|cens|cnsr|fail|event|susp|outcome|result|delta|dea[dt]|surviv
    |running|zustand|ergebnis|fault|alarm|ausf[ae]|etat|estado|defaill|fall[oa]|статус|состояни|отказ)|状态|失效
    |故障""")
REASON_HINT = _any_of(r"""mode cause reason removal removed disposition repair\w* replace\w* claim warranty
    *ursache *grund *motif *motivo *причин *原因""")
COUNT_HINT = _pattern(r"""\b(?:counts?|freq\w*|qty|quantity|weights?|occurrences|anzahl|haufigkeit|menge|stuck\w*
    |nombre|quantite|pocet|liczba|ilosc|aantal|antall?|adet|darab|lukumaara|kpl|quantidade|qtde?|quantita|jumlah
    |pcs|pieces|cantidad|количество|кол во)\b|^(?:number|num|no of|n|#) |数量|台数|件数|個数|个数|度数|수량|개수
    |^(?:n|number|num|units|cases|observed|obs|failures|suspensions|deaths|events)$""")
ENTRY_HINT = re.compile(r"\b(?:entry|trunc|eintritt|entree|entrada)|^t? ?start(?: age| time)?$|^t0$")
LIMIT_HINT = _any_of("trunc\\w* limit cut_?off tau")
SHIPPED_HINT = re.compile(r"ship|sold|sales|deliver|produc|built|qty|quantity|units|volume")
START_HINT = _any_of("t?start begin from left l min low\\w* von beginn debut desde inicio от *开始")
BETWEEN_HINT = _any_of("between tbf gaps? since_last interarrival inter_arrival")
END_HINT = _any_of("end t?stop to right r max high upp\\w* bis ende fin hasta до *结束")
INSPECTION_HINT = _any_of("inspect\\w* inspeccion\\w* examined checked found *inspektion *осмотр")
DATE_HINT = _any_of("date year installed commissioned fecha jahr annee дата год *datum *日期")
UNIT_HINT = re.compile(r"(?:\w+ )?(?:units?|uom|\w*einheit|unite|unidad)|unit of measure|ед изм|единиц.*|单位")
MULTIPLIER_HINT = _any_of("multiplier mult factor scale exponent magnitude *faktor *multiplic *множител *倍")

# Names of columns that describe a unit and not its fate.
DESCRIPTIVE = _any_of("""name site plant location position line lot batch group supplier vendor manufacturer make
    brand model material operator technician customer sex gender size colou?r region country city machine rig pump
    part product design treatment trt arm shift temp temperature volts? voltage humidity cost price dose tag
    station standort werk hersteller lieferant charge gruppe pumpe anlage fournisseur fabricant usine pompe groupe
    proveedor fabricante planta lote bomba grupo партия завод цех *temperatur *型号 *批次 *厂家 *温度""")
# Those among them under which codes are usual, and not words.
CODED = _any_of("batch lot tag id no nr number code charge lote партия *批次")

# Cells and rows that are not data.
MISSING = re.compile(r"|n/?a|n\.a\.|na[nt]|null|none|missing|unknown|[-?.*\u2013\u2014]+|#\w[\w/]*[!?]|#n/a|=\?", re.I)
NO_END = _words("present now today current to_date ongoing open heute aktuell laufend en_cours actual 至今")
UNIT = _pattern(r"""|[(\[].*[)\]]|:?-+:?|=+|°?[cfk]|[%hsdvn]|hrs?|min|sec|ms|[kcmµ]?m|mi|k?g|[kmg]?pa|k[nv]|pcs
    |units?|text""")
OTHER_UNITS = _any_of(r"""other_\w+ others remaining rest survivors? suspensions? discontinued ubrigen? restlichen?
    autres restantes?""")
SAMPLE_SIZE = _pattern(r"""\b(?:n|sample size|population|fleet size|(?:units|specimens|samples)(?: on test
    | tested)?) (\d+)\b|\b(\d+) (?:units|specimens|samples)\b""")
TOTAL = re.compile(r"(?:(?:grand |sub-?)?totals?|sum|summe|gesamt|somme|suma|итого|всего|合计|总计):?", re.I)
TOTAL_STARTS = [f(x) for x in _words("tot sub gra sum ges som ито все 合计 总计") for f in (str, str.title, str.upper)]
STATISTIC = _pattern(r"""(?:mean|average|avg|median|std?\.? ?dev\.?|standard deviation|mt[bt]f|mittelwert|moyenne
    |promedio|平均值?):?""")
MINOR_STATISTIC = re.compile(r"(?:min|max|minimum|maximum|count|n|sd|std):?", re.I)
