"""What a header or a code hints at, in the languages that exports commonly come in.

A hint never decides alone: the values must suit. A word with * may stand inside a longer one.
"""

import functools
import re
import unicodedata

_WORDS = {
    "unit": "unit einheit asset* equipment* equip equnr machine* maschine* maquina* macchin* maszyn* stroj* "
    "maskin* anlage* gerat* vehic* veicol* veicul* fahrzeug* pojazd* voertuig* fordon* truck bus car loco* "
    "aircraft tail vin serial* serie* seriennr sn tag device* apparat* appareil* equipement* equipo* "
    "equipamento* impianto* urzadzen* zarizeni* node* host* server turbine* pump* pumpe* pompe* bomba* "
    "pipe objekt* activo* ativo* engin оборудован* агрегат* 设备* 設備* 機器* 설비*",
    "identifier": "id ids no nr num number numero nummer numer code codigo codice kod key ref kennung "
    "objectid uuid guid номер* 编号* 番号*",
    "place": "route line linie ligne linea location* site ort standort* lieu station* zone* region* area "
    "street road* depot* plant werk building room address* zip postcode borough city town district "
    "latitude longitude lat lon lng easting northing",
    "group": "system systeme sistema cluster fleet flotte site standort* plant werk depot building line "
    "linie "
    "station farm park vessel ship rack",
    "done": "close* clsd complet* comp done teco finish* resolved repaired erledigt* abgeschlossen* termin* "
    "clotur* cerrad* conclu* chius* zakoncz* gereed tabg abgs paid approved",
    "active": "active* activ* aktiv* actif attiv* ativ* inservice* operating running inuse inbetrieb* "
    "enservice* ok",
    "person": "technician* techniker* technicien* tecnico* operator* driver fahrer* inspector* crew team "
    "user by author mechanic planner* name",
    "when": "date datum* fecha* data dt ts timestamp* epoch* unix* zeitpunkt* дата 日期*",
    "calendar": "year jahr annee ano anno rok month week day weekday wochentag* quarter shift schicht*",
    "mode": "mode component* komponente* composant* componente* bauteil* baugruppe* part teil piece pieza "
    "peca czesc podzespol* onderdeel* organe* subsystem* assembly schadensbild* fehlerart* ausfallart* "
    "узел* 部件* 部品*",
    "cause": "cause* causa* ursache* przyczyn* oorzaak* orsak* reason grund motif motivo причин* 原因*",
    "type": "type* typ tipo* art auftragsart* meldungsart* kind category* categor* kategor* class* klasse* "
    "nature natura* rodzaj* soort* incident* event evenement* evento* ereignis* activity work тип вид 类型*",
    "action": "action auftragsart* massnahme* intervention* intervencion* intervento* worktype ordertype "
    "jobtype auart",
    "failure": "fail* fault* defect* defekt* break* outage* incident* trip trips leak* burst* repair* claim* "
    "storung* stoerung* ausfall* ausfalle* ausgefallen* schaden* fehler* panne* defaillan* averia* fallo* "
    "falla* falha* avaria* guast* awari* usterk* porucha* storing* fel corrective* correcti* correttiv* "
    "curati* unplanned* unscheduled* mechanical electrical hydraulic отказ* 故障* 고장*",
    "unplanned": "unplanned* unscheduled* forced corrective* emergency ungeplant*",
    "planned": "planned scheduled prevent* pm geplant* planmassig* wartung* planifie* programm* programad* "
    "planow* routine onderhoud przeglad* 保养* 预防*",
    "no failure": "inspect* inspek* investigation* audit* clean* reinigung* lubric* calibrat* training "
    "planned scheduled prevent* routine wartung* entretien* upgrade* modification* accident* collision* "
    "vandal* weather delay false nff",
    "count": "count counts number numbers n anzahl* haufigkeit* nombre effectif* cantidad* quantidade* "
    "numero liczba* pocet aantal* antal* freq* quantity qty units items pieces weight weights "
    "количеств* 数量*",
    "quantity": "quantity qty menge* quantite* cantidad* quantita* ilosc* number anzahl* count n",
    "downtime": "downtime* ausfallzeit* ausfalldauer* stillstand* immobilis* indisponib* przestoj* "
    "stilstand* postoj* parada простой* 停机*",
    "duration": ("duration* dauer* duree* duracion* duracao* durata* delay* downtime* stillstand* ttr mttr"),
    "cost": "cost* kosten* cout* coste* custo* koszt* naklad* kostnad* price preis* prix amount betrag* "
    "montant* importe* стоимост* 费用*",
    "text": "descri* beschreibung* kurztext* libelle* opis text comment* kommentar* remark* bemerkung* notes",
    "order": "order* workorder* wo auftrag auftragsn* aufnr ordre orden ordem ordine zlecen* "
    "ticket* notification",
    "age": "age alter edad idade eta wiek leeftijd* life* vie vida lebensdauer* laufzeit* laufleistung* "
    "betriebsstunden* stunden* heures* horas* ore godzin* uren timmar* hours hrs km kilomet* miles mileage* "
    "cycle* zyklen* ciclos* cicli tage jours dias giorni dni days time zeit temps tiempo tempo czas tijd "
    "наработк* 寿命*",
    "status": "status* statut* estado* stato stan state zustand* etat censor* censur* zensiert* ausfall "
    "ausgefallen* defaillan* fallo falha guasto статус* 状态*",
    "meter": "meter* odometer* zahlerstand* zaehlerstand* kilometerstand* compteur* contador* contatore* "
    "licznik* horometro* horimetro* tellerstand*",
    "begins": "start* begin* opened open occur* report* raised created gemeldet* meldung* debut* inicio* "
    "inizio* poczat* from von начал* 开始*",
    "ends": "end ended ende fin fine finish* stop* fixed restored* resolved* repaired closed* close complet* "
    "cleared returned behoben* abschluss* cloture* termin* koniec* until bis окончан* 结束*",
    "bookkeeping": "status* modif* updat* chang* edit* entered export* load* print* geandert* due target "
    "next last",
    "in_service": "install* instal* commission* inbetrieb* einbau* eingebaut* baujahr* built build laid "
    "construct* manufactur* purchas* acqui* deliver* sold sale shipped fitted mounted insert* "
    "miseenservice* puestaenmarcha* puestaenservicio* messainservizio* uruchom* ingebruik* inservice* "
    "ввод* 投运* 安装*",
    "retired": "retir* decom* scrap* dispos* remov* abandon* ausbau* ausgebaut* stillgelegt* stilllegung* "
    "ausserbetrieb* verschrott* depose* reforme* rebut* baja dismiss* wycofan* outofservice* списан* 报废*",
    "size": "length lange laenge longueur* longitud comprimento* lunghezza* dlugosc* lengte* langd длина*",
    "cover": "warranty* guarant* garantie* garantia* garanzia* gwarancj* cover*",
    "cancelled": "can canc cancel* annul* anulad* anulow* storn* void* deleted geloscht* dlfl duplicate "
    "rejected denied geannuleerd* отмен* 取消*",
    "measured": "vibr* schwing* temp temperat* pressure* druck* pression* presion* thick* dicke* epaisseur* "
    "espesor* wear* verschleiss* usure* desgaste* depth tiefe* clearance* spiel viscos* voltage* volt* "
    "current strom* resist* noise rms speed rpm torque* flow humid* sensor* crack* corrosion* level iron "
    "velocity accel* fe cu pb copper ppm mm um bar kpa psi db amps reading value messwert* measure* mesure*",
}
_NEGATIONS = {"non", "not", "no", "un", "nicht", "nao", "niet", "nie"}
_UNACCENTED = str.maketrans({"ł": "l", "ø": "o", "đ": "d"})


def _bare(text: str) -> str:
    letters = unicodedata.normalize("NFKD", text.casefold().translate(_UNACCENTED))
    return "".join(letter for letter in letters if not unicodedata.combining(letter))


_WHOLE = {role: {_bare(w) for w in words.split() if "*" not in w} for role, words in _WORDS.items()}
_STEMS = {role: [_bare(w[:-1]) for w in words.split() if "*" in w] for role, words in _WORDS.items()}


def words_of(text: str) -> list[str]:
    """The words of `ReportDate`, `report_date` or `Report date`, without case or accents."""
    return re.findall(r"[^\W\d_]+", _bare(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", text)))


@functools.lru_cache(maxsize=4096)
def hints(text: str) -> frozenset[str]:
    """Every role at which the text hints."""
    words = words_of(text)
    joined = "".join(words)
    roles = {r for r in _WORDS if _WHOLE[r].intersection(words) or any(s in joined for s in _STEMS[r])}
    if re.search(r"[A-Z]{3}(ID|NO|NR|NUM)$|[a-z]{3}(num|nr|nummer)$|#|№", text):
        roles.add("identifier")
    if "planned" in roles and _NEGATIONS.intersection(words):
        roles |= {"unplanned", "failure"}
    # "Unscheduled" and "ungeplant" hold their opposites.
    return frozenset(roles - {"planned", "no failure"} if "unplanned" in roles else roles)


def says_failure(code: str) -> bool:
    """Whether a value reads as a failure."""
    return "failure" in hints(code) and "no failure" not in hints(code)


def says_other_work(code: str) -> bool:
    """Whether a value reads as planned work, or as something else that is no failure."""
    return not says_failure(code) and not hints(code).isdisjoint({"no failure", "planned"})
