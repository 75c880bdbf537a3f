"""What the inventory's workbook says, in both languages."""

from aiskv.text import Text as W

TITLE = W("Emission inventory for {year}: {site}", "Инвентаризация выбросов за {year} год: {site}")
WORKSHEET = W(
    "This is a worksheet for filling in the return 2-ТП (воздух). It is not the form, and cannot be filed.",
    "Это рабочая таблица для заполнения формы 2-ТП (воздух). Она не является формой и не подлежит сдаче.",
)
GROUPING = W(
    "Nitrogen oxides as NO2 are taken before transformation, so they differ from the sum of 0301 and 0304. "
    "The groups are the program's reading of the form: check them against the instructions in force.",
    "Оксиды азота в пересчёте на NO2 взяты до трансформации и потому не равны сумме 0301 и 0304. "
    "Вещества отнесены к группам программой: сверьте отнесение с действующими указаниями по заполнению формы.",
)
INCOMPLETE = W(
    "INCOMPLETE: measured sources have missing hours, so the true totals are higher.",
    "ДАННЫЕ НЕПОЛНЫЕ: у измеряемых источников есть часы без данных, фактические выбросы выше.",
)
ONGOING = W(
    "The year has not ended: measured tonnes are those so far, and calculated ones are the whole year's.",
    "Год не завершён: измеренные выбросы даны с начала года, расчётные — за весь год.",
)
SUMMED_RATES = W(
    "The g/s is the sum of the sources' highest rates.", "Выброс в г/с — сумма максимальных выбросов источников."
)
LACKING = W(
    "An empty cell lacks an input. The last column names its key in the inventory's file.",
    "Пустая ячейка означает нехватку исходных данных. В последнем столбце названы их ключи в файле инвентаризации.",
)
MADE = W("Made on {time} by aiskv {version}.", "Сформировано {time} программой aiskv {version}.")
DIGEST = W("SHA-256 of {name}: {digest}", "SHA-256 файла {name}: {digest}")
WARNINGS = W("Warnings", "Предупреждения")
NOTHING = W("There is nothing to show.", "Нет данных.")

SHEETS = {
    "return": W("2-TP worksheet", "2-ТП (воздух)"),
    "sources": W("Sources", "Источники"),
    "substances": W("Substances", "Вещества"),
    "permit": W("Permit", "Нормативы"),
    "control": W("Control schedule", "План-график контроля"),
    "hazard": W("Hazard", "Опасность веществ"),
    "site": W("Site", "Предприятие"),
    "fuel": W("Fuel check", "Сверка с топливом"),
    "working": W("Working", "Расчёт"),
}

SOURCE, SOURCE_NAME = W("Source", "Источник"), W("Name", "Наименование")
CODE, SUBSTANCE, GROUP = W("Code", "Код"), W("Substance", "Вещество"), W("Group", "Группа")
METHOD, MEASURED = W("Method", "Метод"), W("Measured continuously", "Автоматические измерения")
TONNES, RATE = W("t/year", "т/год"), W("g/s", "г/с")
FROM_MEASURED, FROM_CALCULATED = W("Measured sources, t", "Измеряемые, т"), W("Calculated sources, t", "Расчётные, т")
LIMIT_TONNES, LIMIT_RATE = W("Limit, t/year", "Норматив, т/год"), W("Limit, g/s", "Норматив, г/с")
MISSING_HOURS, REMARK = W("Missing hours", "Часов без данных"), W("Remark", "Примечание")
TOTAL, GASES = W("Total", "Всего"), W("Gases and liquids", "Газообразные и жидкие")
SITE, UNIT = W("The site", "Объект в целом"), W("Unit", "Единица")
FIRST_DAY, LAST_DAY = W("From", "С"), W("To", "По")
LIMIT, PERMITTED, VALUE = W("Limit in force", "Действующий норматив"), W("Permitted", "НДВ"), W("Value", "Значение")
SHARE, VERDICT = W("% of the limit", "% норматива"), W("Verdict", "Оценка")
PHI, Q, CATEGORY, FREQUENCY = W("Ф", "Ф"), W("Q", "Q"), W("Category", "Категория"), W("Frequency", "Периодичность")
STRENGTH, INFLUENCE = W("КМВ", "КМВ"), W("КВВ", "КВВ")
BY_ROSNEFT, BY_BSTU = W("{} (Rosneft)", "{} (Роснефть)"), W("{} (BSTU)", "{} (БГТУ)")
SAMPLINGS, NEEDS = W("Samplings a year", "Замеров в год"), W("Lacking", "Не задано")
SOURCE_NEEDS_LIMIT, NEEDS_LIMIT = W("Source needs limits", "Источник нормируется"), W("Needs a limit", "Нормируется")
HAZARD, SCREENING = W("Hazard, КОВ", "КОВ"), W("Ф′", "Ф′")
GROUND = W("Ground level with background, share of the limit", "Приземная концентрация с фоном, доли ПДК")
P, F, R = W("П, m³/s", "П, м³/с"), W("Ф, m²/s", "Ф, м²/с"), W("Highest R", "Наибольший R")
FIGURE, SUMMATION = W("Figure", "Показатель"), W("Summation group", "Группа суммации")
SITE_HAZARD, SITE_CATEGORY = W("Hazard, КОП", "Критерий опасности, КОП"), W("Its category", "Категория опасности")
INDEX = W("Pollution index, ИЗА", "Индекс загрязнения атмосферы, ИЗА")
IMPACT_GROUP = W("Group by П or Ф", "Группа по параметру П или Ф")
WIND_FROM, TOWARDS = W("Wind from", "Направление ветра"), W("The zone lies to", "Сторона зоны")
WIND_SHARE, ZONE = W("Share of winds, %", "Повторяемость, %"), W("Protection zone, m", "Размер СЗЗ, м")
MEASURED_TONNES, FUEL_TONNES = W("Measured, t", "Измерено, т"), W("From fuel, t", "По топливу, т")
RATIO, FACTOR = W("Ratio", "Отношение"), W("Allowed factor", "Допуск, раз")
PART, CLAUSE, SYMBOL = W("Part", "Часть"), W("Clause", "Формула, таблица"), W("Symbol", "Величина")
FORMULA, NUMBERS = W("Formula", "Выражение"), W("With numbers", "Подстановка")

IS_INCOMPLETE, SO_FAR = W("INCOMPLETE", "НЕПОЛНЫЕ ДАННЫЕ"), W("so far", "с начала года")
ANSWERS = {True: W("yes", "да"), False: W("no", "нет")}
VERDICTS = {
    "within": W("within", "в пределах"),
    "exceeded": W("EXCEEDED", "ПРЕВЫШЕН"),
    "not_enough_data": W("not enough data", "недостаточно данных"),
    "plausible": W("plausible", "согласуется"),
    "too_low": W("TOO LOW", "ЗАНИЖЕНО"),
    "too_high": W("TOO HIGH", "ЗАВЫШЕНО"),
}
QUANTITIES = {"g_s": RATE, "t_year": TONNES, "mg_m3": W("mg/m³", "мг/м³")}

# Units, points of the compass and references are put into Russian word by word.
RUSSIAN = {
    **{"t": "т", "g": "г", "kg": "кг", "mg": "мг", "s": "с", "h": "ч", "min": "мин", "months": "мес.", "m": "м"},
    **{"l": "л", "Pa": "Па", "N": "С", "NE": "СВ", "E": "В", "SE": "ЮВ", "S": "Ю", "SW": "ЮЗ", "W": "З", "NW": "СЗ"},
    **{"table": "табл.", "tables": "табл.", "formula": "формула", "formulas": "формулы", "and": "и", "to": "–"},
    **{"Rosneft": "Роснефть", "BSTU": "БГТУ", "Savenok": "Савенок", "TKP": "ТКП", "amendment": "изменение"},
    **{"GOST": "ГОСТ", "R": "Р"},
}
