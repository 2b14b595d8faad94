import asyncio
from concurrent.futures import ThreadPoolExecutor

from jupyter_client.kernelspec import KernelSpecManager
from jupyter_client.manager import AsyncKernelManager
from nbclient import NotebookClient
from nbformat.v4 import new_code_cell, new_notebook

from ldf_lab.demo import JUPYTER_DATA


def test_the_servers_kernel_imports_a_file_beside_the_notebook_and_no_stray_one(tmp_path):
    (tmp_path / "my_model.py").write_text("ANSWER = 6 * 7")
    # The kernel itself needs the first two; only the notebook needs the others.
    for name in ("random", "ipykernel_launcher", "colorsys", "numpy"):
        (tmp_path / f"{name}.py").write_text("raise ImportError('hidden')")
    cell = new_code_cell("import colorsys, my_model, numpy\nprint(my_model.ANSWER, end='')")
    ours = KernelSpecManager(kernel_dirs=[str(JUPYTER_DATA / "kernels")])
    kernel = AsyncKernelManager(kernel_spec_manager=ours, kernel_name="python3")
    client = NotebookClient(new_notebook(cells=[cell]), kernel)
    with ThreadPoolExecutor() as pool:  # in the main thread, nbclient would take over SIGINT
        pool.submit(asyncio.run, client.async_execute(cwd=tmp_path, cleanup_kc=True)).result()
    assert client.nb.cells[0].outputs[0].text == "42"
