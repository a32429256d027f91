"""Write the zips in this folder from tvb-data, by the recipes of `datasets.connectome`."""

from pathlib import Path

from tvb_ext_rhythms import datasets, io

if __name__ == "__main__":
    for name in datasets.connectome_names(installed=True):
        path = Path(__file__).with_name(f"{name}.zip")
        io.write_connectivity(datasets.connectome(name), path, overwrite=True)
