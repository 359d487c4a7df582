"""The simulated trial of `example_study`, in the shapes of other standards, and plain summaries of each."""

from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

from synthcohort import example_study


def dates(texts):
    return pd.to_datetime(texts.where(texts.str.len() >= 10).str[:10])


def imputed(texts):
    """A partial date becomes the first day of its period, as ADaM's conventions have it."""
    return pd.to_datetime((texts + "-01-01").str[:10])


def study_day(date, start):
    days = (date - start).dt.days
    return (days + (days >= 0)).astype("Int64")


def sdtm(n, seed):
    return example_study(n, seed)


def adam(n, seed):
    source = example_study(n, seed)
    dm = source["dm"].dropna(subset="RFSTDTC").set_index("USUBJID")
    reason = source["ds"].query("DSCAT == 'DISPOSITION EVENT'").set_index("USUBJID").DSDECOD[dm.index]
    adsl = pd.DataFrame({"STUDYID": "SIM", "SUBJID": dm.index.str[-3:], "AGE": dm.AGE, "SEX": dm.SEX})
    adsl = adsl.assign(AGEGR1=np.where(dm.AGE < 65, "<65", ">=65"), TRT01P=dm.ARM, TRT01PN=(dm.ARM == "Drug") * 1)
    adsl = adsl.assign(SAFFL="Y", TRTSDT=dates(dm.RFSTDTC), TRTEDT=dates(dm.RFENDTC), DTHDT=dates(dm.DTHDTC))
    adsl["TRTDURD"] = (adsl.TRTEDT - adsl.TRTSDT).dt.days + 1
    adsl["EOSSTT"] = np.where(reason == "COMPLETED", "COMPLETED", "DISCONTINUED")
    adsl["DCSREAS"] = reason.where(reason != "COMPLETED")
    core = adsl[["STUDYID", "AGE", "SEX", "SAFFL", "TRTSDT"]].assign(TRTA=adsl.TRT01P)

    adae = source["ae"][["USUBJID", "AESEQ", "AETERM", "AEDECOD", "AEBODSYS", "AESEV", "AEOUT"]].join(
        core, on="USUBJID"
    )
    adae["ASTDT"] = np.maximum(imputed(source["ae"].AESTDTC), adae.TRTSDT)
    adae["ASTDTF"] = np.where(source["ae"].AESTDTC.str.len() < 10, "D", None)
    adae["AENDT"] = dates(source["ae"].AEENDTC)
    adae = adae.assign(ASTDY=study_day(adae.ASTDT, adae.TRTSDT), AENDY=study_day(adae.AENDT, adae.TRTSDT), TRTEMFL="Y")
    adae["ADURN"] = (adae.AENDY - adae.ASTDY + 1).astype("Int64")
    adae = adae.sort_values(["USUBJID", "ASTDT"], kind="stable")
    adae["AOCCFL"] = np.where(adae.USUBJID.duplicated(), None, "Y")

    vs = source["vs"]
    advs = (
        vs[["USUBJID"]].join(core, on="USUBJID").assign(PARAMCD=vs.VSTESTCD, PARAM=vs.VSTESTCD.str.title() + " (unit)")
    )
    advs = advs.assign(
        AVISIT=vs.VISIT.str.title(), AVISITN=vs.VISITNUM, ADT=dates(vs.VSDTC), ADY=vs.VSDY, AVAL=vs.VSSTRESN
    )
    advs["ABLFL"] = np.where(vs.VISIT == "BASELINE", "Y", None)
    advs["BASE"] = advs.groupby(["USUBJID", "PARAMCD"]).AVAL.transform("first")
    advs["CHG"] = (advs.AVAL - advs.BASE).where(vs.VISIT != "BASELINE")
    advs["PCHG"] = (100 * advs.CHG / advs.BASE).round(2)

    parts = []
    for code, day in (("TTAE", adae.groupby("USUBJID").ASTDT.min().reindex(adsl.index)), ("OS", adsl.DTHDT)):
        part = core.assign(PARAMCD=code, STARTDT=adsl.TRTSDT, ADT=day.fillna(adsl.TRTEDT), CNSR=day.isna() * 1)
        parts.append(part.assign(AVAL=(part.ADT - part.STARTDT).dt.days + 1).reset_index())
    adtte = pd.concat(parts).sort_values("USUBJID", kind="stable")
    tables = {"adsl": adsl.reset_index(), "adae": adae, "advs": advs, "adtte": adtte}
    return {name: table.reset_index(drop=True) for name, table in tables.items()}


def redcap(n, seed):
    source = example_study(n, seed)
    dm = source["dm"].dropna(subset="RFSTDTC").set_index("USUBJID")
    vs = source["vs"][~source["vs"].VISIT.str.startswith("UNSCH")]
    visits = vs.pivot(
        index=["USUBJID", "VISITNUM", "VISIT", "VSDTC"], columns="VSTESTCD", values="VSSTRESN"
    ).reset_index()
    first = visits.VISIT == "BASELINE"
    main = pd.DataFrame(
        {
            "record_id": visits.USUBJID,
            "redcap_event_name": visits.VISIT.str.lower().str.replace(" ", "_") + "_arm_1",
            "redcap_repeat_instrument": None,
            "redcap_repeat_instance": np.nan,
            "age": visits.USUBJID.map(dm.AGE).where(first),
            "rand_group": visits.USUBJID.map((dm.ARM == "Drug") + 1).where(first),
            "visit_date": visits.VSDTC,
            "sbp": visits.SYSBP,
            "dbp": visits.DIABP,
            "vitals_complete": 2,
        }
    )
    ae, cm = source["ae"], source["cm"]
    events = {"ae_desc": ae.AETERM, "ae_term": ae.AEDECOD, "ae_soc": ae.AEBODSYS, "ae_onset": ae.AESTDTC}
    events |= {"ae_resolved": ae.AEENDTC, "ae_grade": ae.AESEV.map({"MILD": 1, "MODERATE": 2, "SEVERE": 3})}
    forms = {
        "adverse_events": (ae, events),
        "medications": (cm, {"med_name": cm.CMDECOD, "med_class": cm.CMCLAS, "med_start": cm.CMSTDTC}),
    }
    parts = [main]
    for form, (table, fields) in forms.items():
        head = {"record_id": table.USUBJID, "redcap_event_name": "baseline_arm_1", "redcap_repeat_instrument": form}
        head["redcap_repeat_instance"] = table.groupby("USUBJID").cumcount() + 1
        parts.append(pd.DataFrame(head | fields | {f"{form}_complete": 2}))
    table = pd.concat(parts).sort_values("record_id", kind="stable").reset_index(drop=True)
    return table.assign(record_id=table.record_id.str[-3:].astype(int))


def omop(n, seed):
    source = example_study(n, seed)
    dm = source["dm"].dropna(subset="RFSTDTC").set_index("USUBJID")
    number = pd.Series(np.arange(len(dm)) + 1, dm.index)

    def keyed(table, key, first=1000):
        table = table.reset_index(drop=True)
        table.insert(0, key, first + table.index)
        return table

    def concepts(terms, first):
        return first + 17 * pd.factorize(terms, sort=True)[0]

    person = pd.DataFrame({"person_id": number, "gender_concept_id": np.where(dm.SEX == "F", 8532, 8507)})
    person = person.assign(year_of_birth=2031 - dm.AGE, race_concept_id=0, care_site_id=(dm.ARM == "Drug") + 11)
    person = person.assign(person_source_value=dm.index, gender_source_value=dm.SEX)
    period = pd.DataFrame({"person_id": number, "observation_period_start_date": dm.RFSTDTC})
    period = period.assign(observation_period_end_date=dm.RFENDTC, period_type_concept_id=32817)

    ae, vs, cm = source["ae"].dropna(subset="AESTDY"), source["vs"], source["cm"].dropna(subset="CMSTDY")
    seen = pd.concat(
        [table[["USUBJID", name]].set_axis(["id", "day"], axis=1) for table, name in ((vs, "VSDTC"), (ae, "AESTDTC"))]
    )
    seen = seen.drop_duplicates().sort_values(["id", "day"])
    visit = pd.DataFrame({"person_id": seen.id.map(number), "visit_concept_id": 9202, "visit_start_date": seen.day})
    visit = keyed(visit.assign(visit_end_date=seen.day), "visit_occurrence_id")
    visit["preceding_visit_occurrence_id"] = visit.groupby("person_id").visit_occurrence_id.shift().astype("Int64")
    key_of = visit.set_index(["person_id", "visit_start_date"]).visit_occurrence_id

    def link(table, date):
        return key_of[list(zip(table.USUBJID.map(number), table[date], strict=True))].to_numpy()

    condition = pd.DataFrame(
        {"person_id": ae.USUBJID.map(number), "condition_concept_id": concepts(ae.AEDECOD, 400000)}
    )
    condition = condition.assign(condition_start_date=ae.AESTDTC, condition_end_date=ae.AEENDTC)
    condition = condition.assign(visit_occurrence_id=link(ae, "AESTDTC"), condition_source_value=ae.AEDECOD)
    measured = pd.DataFrame(
        {"person_id": vs.USUBJID.map(number), "measurement_concept_id": concepts(vs.VSTESTCD, 3000000)}
    )
    measured = measured.assign(measurement_date=vs.VSDTC, value_as_number=vs.VSSTRESN)
    measured = measured.assign(
        unit_concept_id=np.where(vs.VSTESTCD == "PULSE", 8541, 8876), visit_occurrence_id=link(vs, "VSDTC")
    )
    drug = pd.DataFrame({"person_id": cm.USUBJID.map(number), "drug_concept_id": concepts(cm.CMDECOD, 1100000)})
    drug = drug.assign(drug_exposure_start_date=cm.CMSTDTC, days_supply=np.resize([7, 28, 28, 90], len(cm)))
    drug["drug_exposure_end_date"] = (dates(cm.CMSTDTC) + pd.to_timedelta(drug.days_supply, "D")).astype(str)
    died = dm.DTHDTC.dropna()
    return {
        "person": person.reset_index(drop=True),
        "observation_period": keyed(period, "observation_period_id", 500),
        "visit_occurrence": visit,
        "condition_occurrence": keyed(condition, "condition_occurrence_id"),
        "measurement": keyed(measured, "measurement_id"),
        "drug_exposure": keyed(drug, "drug_exposure_id"),
        "death": pd.DataFrame({"person_id": number[died.index], "death_date": died}).reset_index(drop=True),
        "care_site": pd.DataFrame({"care_site_id": [11, 12], "care_site_name": ["North ward", "South ward"]}),
    }


def _summary(arm, ids, days, reached):
    """For each patient: her arm, her events, the day of the first, and whether she reached the last visit."""
    table = pd.DataFrame({"arm": arm, "count": ids.value_counts().reindex(arm.index, fill_value=0)})
    table["first"] = days.astype(float).where(days.astype(float) >= 0).groupby(ids).min()
    return table.assign(any=table["count"] > 0, reached=arm.index.isin(reached))


def of_sdtm(study):
    dm, ae, vs = study["dm"].set_index("USUBJID"), study["ae"], study["vs"]
    return _summary(dm.ARM, ae.USUBJID, ae.AESTDY, vs.USUBJID[vs.VISIT == "WEEK 24"])


def of_adam(study):
    ae, vs = study["adae"], study["advs"]
    return _summary(study["adsl"].set_index("USUBJID").TRT01P, ae.USUBJID, ae.ASTDY, vs.USUBJID[vs.AVISIT == "Week 24"])


def of_redcap(table):
    first, ae = table.groupby("record_id").first(), table[table.redcap_repeat_instrument == "adverse_events"]
    days = (dates(ae.ae_onset) - ae.record_id.map(dates(first.visit_date))).dt.days
    return _summary(first.rand_group, ae.record_id, days, table.record_id[table.redcap_event_name == "week_24_arm_1"])


def of_omop(study):
    period, own = study["observation_period"].set_index("person_id"), study["condition_occurrence"]
    start = dates(period.observation_period_start_date)
    days = (dates(own.condition_start_date) - own.person_id.map(start)).dt.days
    reached = period.index[(dates(period.observation_period_end_date) - start).dt.days >= 168]
    return _summary(study["person"].set_index("person_id").care_site_id, own.person_id, days, reached)


def errors(real, made):
    """Each figure's distance from the real one, in real standard errors."""
    rng, found = np.random.default_rng(0), {}
    for arm, ours in real.groupby("arm"):
        theirs = made[made.arm == arm]
        share = (ours["any"].sum() + 2) / (len(ours) + 4)
        found[f"incidence {arm}"] = (theirs["any"].mean() - ours["any"].mean()) / np.sqrt(
            share * (1 - share) / len(ours)
        )
        if ours["count"].any():
            found[f"events {arm}"] = (theirs["count"].mean() - ours["count"].mean()) / ours["count"].sem()
    first = real["first"].dropna()
    found["first"] = (made["first"].median() - first.median()) / np.median(
        rng.choice(first, (2000, len(first))), axis=1
    ).std()
    found["reached"] = (made.reached.mean() - real.reached.mean()) / real.reached.sem()
    return pd.Series(found)


SHAPES = {"sdtm": (sdtm, of_sdtm), "adam": (adam, of_adam), "redcap": (redcap, of_redcap), "omop": (omop, of_omop)}


@pytest.fixture(scope="session")
def shapes():
    return SimpleNamespace(**{name: own[0] for name, own in SHAPES.items()}, all=SHAPES, errors=errors, dates=dates)
