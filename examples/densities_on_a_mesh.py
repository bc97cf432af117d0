"""Average densities on a mesh's vertices, moving mass along the surface."""

import matplotlib.pyplot as plt
import numpy as np
import trimesh
from scipy.sparse import csr_matrix
from scipy.sparse.csgraph import dijkstra

import barymot


def main(small: bool = False) -> None:
    around, across = (20, 8) if small else (90, 30)
    mesh = trimesh.creation.torus(1, 0.4, around, across)
    edges = csr_matrix((mesh.edges_unique_length, mesh.edges_unique.T), (len(mesh.vertices),) * 2)
    distances = dijkstra(edges, directed=False)

    spots = np.array([[1, -0.7, 0.3], [-0.2, -1.3, 0.2], [-0.7, -0.9, 0.4]])
    centres = mesh.kdtree.query(spots)[1]
    densities = np.exp(-((distances[centres] / np.array([[0.25], [0.4], [0.2]])) ** 2))
    result = barymot.histogram_barycenter(densities, ground_cost=distances**2)

    figure = plt.figure(figsize=(12, 3.2), layout="constrained")
    titles = ["input 0", "input 1", "input 2", f"barycenter, proven gap {result.gap:.2%}"]
    for k, values in enumerate([*densities, result.histogram]):
        ax = figure.add_subplot(1, 4, k + 1, projection="3d")
        ax.set_title(titles[k], y=0.92)
        colours = plt.get_cmap("YlOrRd")((values / values.max())[mesh.faces].mean(axis=1))
        colours[:, :3] *= 0.75 + 0.25 * mesh.face_normals[:, 2:]
        surface = ax.plot_trisurf(*mesh.vertices.T, triangles=mesh.faces, antialiased=False)
        surface.set_facecolor(colours)
        ax.set_box_aspect(mesh.extents.copy(), zoom=1.3)
        ax.view_init(50, -90)
        ax.set_axis_off()
    figure.savefig("densities_on_a_mesh.png", dpi=90)


if __name__ == "__main__":
    main()
