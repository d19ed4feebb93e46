"""Write the fixtures. Run it only with a release's checkout, never to make a test pass.

Those in `fixtures/` come from gspviz 0.1.0, commit 4695d06. Copy this folder into a checkout of
the release, and run there:

    python -m tests.compatibility.generate FOLDER

It uploads a file and saves choices through the release's own /api/data requests, as its page did.
"""

import inspect
import json
import os
import shutil
import sys
import tempfile
from pathlib import Path

import gspviz
from tests.compatibility import recordings, results
from tests.compatibility.surfaces import flags, json_output, output, parameters, view

COMMANDS = ["serve", "info", "graph", "evaluate", "report", "sweep", "reproduce", "download"]
GRAPHS = ["log", "l2", "correlation", "aec", "plv", "pli", "plm", "distance", "knn"]
BANDS = ["lf", "mf", "hf", "lf+hf", "af"]
DECODERS = ["fkt-selected", "fkt-cutoff", "gft", "slepian", "slepian-gft", "slepian-csp"]
DECODERS += ["csp", "trcsp", "tangent"]
UNPINNED = ("AutoDecoder", "TemporalDecoder")

ON_DEMO = [
    {},
    *({"graph": name} for name in ("l2", "correlation", "knn")),
    *({"spectral_band": band} for band in ("mf", "hf", "lf+hf", "af", "2-32")),
    *({"decoder": name} for name in ("gft", "slepian", "csp")),
    {"density": 0.2},
]
ON_LAB = [
    *({"graph": name} for name in GRAPHS),
    *({"spectral_band": band} for band in (*BANDS[1:], "2-8")),
    *({"decoder": name} for name in DECODERS),
    *({"validation": name} for name in ("kfold", "loo")),
    {"band": [8, 13]},
    {"window": [0, 2]},
    {"reference": "average"},
    {"exclude": ["Fz", "Oz"]},
    {"classes": ["right", "left"]},
    {"alpha": 1.5, "beta": 0.1},
    {"graph": "l2", "density": 0.4},
    {"graph": "knn", "neighbours": 3},
    {"laplacian": "combinatorial"},
    {"graph_trials": "all"},
    {"graph_class": "left"},
    {"group": True},
    {"pairs": 2, "svm_c": 10, "kernel": "rbf"},
    {"decoder": "slepian", "bandwidth": 6},
    {"shuffle_labels": 1},
]
URLS = [
    "/?theme=dark&present=true",
    "/overview?subject=bob&classes=left,right&band=8,13&window=0,2&reference=average&exclude=Oz"
    "&graph=log&alpha=1&beta=1&laplacian=combinatorial&graph-trials=all&graph-class=left"
    "&group=true&spectral-band=2-8&decoder=fkt&pairs=2&svm-c=2&kernel=rbf&validation=kfold"
    "&shuffle-labels=1&bandwidth=6&features=global&neighbours=4",
    "/graph?graph=l2&density=0.4",
    "/eigenmaps?eigenmap=5",
    "/spectrum?eigenmap=5",
    "/trial?trial=2&other-trial=3&graph-filter=band&filter-edge=4&filter-band=2,6&heat-time=2"
    "&knock-out=C3&instant=1",
    "/compare?differ=graph&items=log,plv&versus=1-2&maps=chosen&map-indices=2,3&all-subjects=true",
    "/compare?differ=any&item1=graph%3Dl2&item2=graph%3Dplv;+band%3Dmu&item3=graph%3Dknn"
    "&item4=subject%3Dbob",
    "/grid?grid=graphs-subjects&grid-graphs=log,knn&grid-subjects=ann,bob",
    "/subjects?cohort=ann,bob&tv=per-weight&eigenmap=3",
    "/decoding?fold=2&target=right",
    "/selection?fold=2&svm-kernel=linear",
    "/slepians?fold=2&target=right&slepian-bandwidth=6&draws=1&region=C3,CP1,FC1",
    "/temporal?graph-trial=2&graph-window=2&graph-rate=32&feature-set=eigenvalues",
    "/decoders?decoders=fkt,csp&baseline=fkt&curves=csp&permutations=0",
    "/replay?replay-run=1&rest-switch=false&clock=5",
    "/papers?paper-table=miri2022-1",
    "/learn?eigenmap=3",
    "/learn-graph?edge-density=0.3",
    "/learn-frequency?eigenmap=3",
    "/learn-gft?first=4",
    "/learn-basis?first=4",
    "/learn-fkt?fkt-step=2",
    "/learn-slepians?around=C4",
    "/learn-leakage?shuffle=2",
    "/data?check-all=true",
    "/add-data",
    "/import",
]


def api():
    names = {name: getattr(gspviz, name) for name in gspviz.__all__}
    callables = {name: names[name] for name in ("analyse", "create_server", "GraphSpec")}
    for name, kind in names.items():
        if name.endswith("Decoder"):
            callables[name] = kind
            for method in ("fit", "predict", "decision_function", "score"):
                callables[f"{name}.{method}"] = getattr(kind, method)
    members = {name: v for name, v in vars(gspviz.Analysis).items() if not name.startswith("_")}
    callables |= {f"Analysis.{name}": v for name, v in members.items() if inspect.isfunction(v)}
    callables["Settings.replace"] = gspviz.Settings.replace
    return {
        "names": list(names),
        "properties": [name for name, v in members.items() if isinstance(v, property)],
        "signatures": {name: parameters(function) for name, function in callables.items()},
        "defaults": gspviz.Settings().model_dump(mode="json"),
        "values": {
            "graph": GRAPHS,
            "spectral_band": [*BANDS, "2-32"],
            "decoder": ["fkt", *DECODERS, "temporal", "auto"],
            "reference": ["none", "average"],
            "laplacian": ["normalised", "combinatorial"],
            "graph_trials": ["training", "all"],
            "kernel": ["linear", "rbf"],
            "features": ["both", "eigenvalues", "global", "classical"],
            "validation": ["auto", "split", "runs", "kfold", "loo"],
        },
    }


def predictions(lab):
    cases = [("demo", {"subject": "sim5"} | settings) for settings in ON_DEMO]
    cases += [("demo", {"subject": "sim5", "validation": "split"})]
    cases += [("lab", {"subject": "ann"} | settings) for settings in ON_LAB]
    paths, ann = {"demo": "demo", "lab": lab}, gspviz.analyse(lab, subject="ann")
    decoders = [n for n in gspviz.__all__ if n.endswith("Decoder") and n not in UNPINNED]
    return {
        "cases": [
            {
                "data": data,
                "settings": s,
                "scores": results.scores(gspviz.analyse(paths[data], **s)),
            }
            for data, s in cases
        ],
        "arrays": results.arrays(ann),
        "estimators": {name: results.estimator(name, ann) for name in decoders},
    }


def commands(lab, scratch):
    graphs = {}
    for suffix in (".npz", ".mat", ".csv", ".graphml"):
        output("graph", lab, "--subject", "ann", "--out", scratch / f"graph{suffix}")
        record, graphs[suffix] = results.graph_file(scratch / f"graph{suffix}")
    table = scratch / "papers.csv"
    output(
        "reproduce", lab, "--subject", "ann", "--table", "miri2022-1", "--jobs", 1, "--out", table
    )
    return {
        "flags": {command: flags(command) for command in COMMANDS},
        "downloads": [line.split()[0] for line in output("download").splitlines()],
        "info": json_output("info", "demo", "--subject", "sim5"),
        "graph_files": graphs,
        "graph_record": record,
        "reproduce_columns": list(results.read_rows(table)[0]),
    }


def pages(lab):
    client, analysis = gspviz.create_server([lab]).test_client(), gspviz.analyse(lab, subject="ann")
    found = []
    for url in URLS:
        shown = view(client, url)
        assert not shown.refused, (url, shown.refused)
        assert not shown.errors, (url, shown.errors)
        found.append({"url": url, "subject": shown.subject, "draws": shown.n_figures > 0})
    figures = {
        page: list(analysis.figures(page))
        for page in ("overview", "graph", "eigenmaps", "spectrum", "trial", "decoding")
    }
    return {"urls": found, "figures": figures}


def imports(data, scratch, out):
    client = gspviz.create_server([]).test_client()

    def post(action, **request):
        answer = json.loads(client.post(f"/api/data/{action}", **request).text.splitlines()[0])
        assert "problem" not in answer, answer
        return answer

    file = recordings.write_uploaded(scratch)
    batch = post("begin", json={"sizes": {file.name: file.stat().st_size}})["batch"]
    post("file", query_string={"batch": batch, "name": file.name}, data=file.read_bytes())
    post("commit", json={"batch": batch})
    shutil.copy(data / "uploads/visit/.upload.json", out / "upload.json")

    from gspviz.datasets.choices import Choices, save_choices  # the release's own writer

    runs, cut = recordings.write_plain_files(data)
    table = {"events": {"2": "left", "3": "right"}, "sfreq": 100, "marker_column": "what"}
    names = [*recordings.CHANNELS[:-1], "-"]
    save_choices(runs, Choices(**table, channel_names=names, montage="biosemi64", subject="dan"))
    save_choices([cut], Choices(tmin=-1))
    save_choices([data / "uploads/visit"], Choices(**table, channel_names=recordings.CHANNELS))
    shutil.copy(data / "gspviz-choices.json", out / "gspviz-choices.json")
    found = {
        "runs": json_output("evaluate", *runs, "--validation", "runs"),
        "cut": json_output("evaluate", cut),
        "upload": json_output("evaluate", data / "uploads"),
    }
    return found | {"info": json_output("info", data / "uploads")}


def main(out):
    out.mkdir(parents=True, exist_ok=True)

    def save(name, value):
        (out / f"{name}.json").write_text(_text(value) + "\n", encoding="utf-8")

    with tempfile.TemporaryDirectory() as folder:
        scratch = Path(folder)
        data, lab = scratch / "data", recordings.write_lab(scratch / "lab")
        os.environ.update(GSPVIZ_DATA_DIR=str(data), GSPVIZ_CACHE_DIR=str(scratch / "cache"))
        save("api", api())
        save("predictions", predictions(lab))
        save("commands", commands(lab, scratch))
        save("pages", pages(lab))
        chosen = ["--subject", "sim5", "--graph", "l2", "--spectral-band", "2-32", "--pairs", 2]
        save("record", json_output("evaluate", "demo", *chosen))
        axes = [
            "--graph",
            "log",
            "--graph",
            "knn",
            "--spectral-band",
            "lf",
            "--spectral-band",
            "hf",
        ]
        table = scratch / "sweep.csv"
        output("sweep", "demo", "--subject", "sim5", *axes, "--jobs", 1, "--out", table)
        shutil.copy(table, out)
        save("imports", imports(data, scratch, out))


def _text(value, indent=""):
    """JSON, with a line for each thing that fits in one."""
    line, inner = json.dumps(value), f"{indent} "
    if isinstance(value, dict) and len(line) > 100:
        items = [f"{inner}{json.dumps(key)}: {_text(v, inner)}" for key, v in value.items()]
    elif isinstance(value, list) and len(line) > 100 and isinstance(value[0], dict):
        items = [inner + _text(item, inner) for item in value]
    else:
        return line
    return line[0] + "\n" + ",\n".join(items) + "\n" + indent + line[-1]


if __name__ == "__main__":
    main(Path(sys.argv[1]))
